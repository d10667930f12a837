"""The kernel proper: the scheduler, the capability tables (CAT) and the dispatch of minors."""
