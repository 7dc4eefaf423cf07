sources += files(
  'daemon.c', 'herald.c', 'limit.c', 'loop.c', 'peer_message.c', 'peer_rights.c', 'preflight.c',
  'probation.c', 'recent.c', 'remote.c', 'reports.c', 'requests.c', 'service.c', 'signals.c',
)
