"""Pictures of fitted estimators. Every function takes `ax=` and returns it."""
