"""Each band on its native grid, and all of them on the finest one."""
