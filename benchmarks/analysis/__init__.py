"""What a run means: flows, prices, payments and reliability, from its trace and its case."""
