"""One kind of picture a file. Each draws on the matplotlib axes that it is given."""
