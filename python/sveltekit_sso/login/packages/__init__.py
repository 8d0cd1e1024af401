"""One adapter for each of the other packages that we work with. Nothing else reads their internals."""
