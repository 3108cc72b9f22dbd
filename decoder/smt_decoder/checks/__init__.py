"""Signs that a corpus, a dev set or a model is not what it is taken for."""
