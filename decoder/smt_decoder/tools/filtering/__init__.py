"""Write smaller models for given texts, in threads or in the tasks of a cluster."""
