"""From counts to a posterior, and from a posterior to figures with error bars."""
