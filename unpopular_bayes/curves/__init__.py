"""Light curves and their linear model, their files, and stitching. Nothing here knows pixels."""
