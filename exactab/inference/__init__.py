"""What all tests share: specs, options, null models, statistics, fits and the driver."""
