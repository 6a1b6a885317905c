"""The ways to answer a request. Each has a folder, with its plan, its sampler and its kernels."""
