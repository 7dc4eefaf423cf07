libraries = [cc.find_library('m'), dependency('threads'), dependency('jansson'),
             dependency('libconfig')]

sources += files(
  'cpu.c', 'error.c', 'log.c', 'memory.c', 'names.c', 'output.c', 'quantity.c', 'random.c',
  'parallel.c', 'prefault.c', 'ring.c', 'text.c', 'thread.c', 'wakeup.c', 'workers.c',
)

subdir('command')
subdir('conf')
