"""On a machine's first translation, idle cores compile the kernels that it will need later.

numba compiles one kernel at a time in a process, when it is first called. So helper processes go
through a stored list of those calls from its end, while the translator works from its start.
Nothing depends on them: the translator compiles any kernel that it does not find in the cache.
"""
