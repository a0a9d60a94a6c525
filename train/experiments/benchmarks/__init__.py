"""Speed measurements. Most time our code beside a baseline, the rival, in the same run."""
