"""Wong et al.'s dispatching by adaptive dynamic programming."""
