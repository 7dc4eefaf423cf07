libraries = [cc.find_library('m'), dependency('threads')]

sources = files(
  'bell.c', 'cpu.c', 'error.c', 'log.c', 'memory.c', 'names.c', 'output.c', 'quantity.c',
  'random.c', 'ring.c', 'text.c', 'thread.c', 'workers.c',
)

vector_sources = []
