"""Several models in, one out. `mix` and `adapt` differ only in how the models' pairs meet."""
