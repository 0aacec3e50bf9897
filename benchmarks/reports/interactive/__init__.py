"""The HTML report: `analysis` computes, `tables` and `page` write, and the scripts draw."""
