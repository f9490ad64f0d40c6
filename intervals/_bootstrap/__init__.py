"""The bootstrap: replicates in, limits out."""
