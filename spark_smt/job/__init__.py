"""A scheduled job: from one file to a published, versioned model."""
