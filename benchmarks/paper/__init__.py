"""The experiments of Zhang et al., arXiv:2607.17804, through the public API."""
