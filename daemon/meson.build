libraries = [dependency('libzmq'), dependency('libsodium'), dependency('libsystemd')]

sources = files(
  'daemon.c', 'dsp_thread.c', 'service.c', 'signals.c', 'wiring.c',
  'command/command.c', 'command/help.c',
  'control/channels.c', 'control/curve.c', 'control/endpoint.c', 'control/loop.c',
  'control/parts.c', 'control/publisher.c', 'control/reports.c', 'control/requests.c',
  'control/sockets.c',
  'link/config.c', 'link/engine.c', 'link/engine_load.c', 'link/engine_receive.c',
  'link/engine_transmit.c', 'link/gaps.c', 'link/inbox.c', 'link/key.c', 'link/node.c',
  'link/outbox.c', 'link/path.c', 'link/queue.c', 'link/ranges.c', 'link/rate.c', 'link/session.c',
  'link/shape.c', 'link/status.c', 'link/stream.c', 'link/turns.c', 'link/wire.c',
  'net/address.c', 'net/net_thread.c', 'net/tun.c',
  'radio/block_queue.c', 'radio/events.c', 'radio/exchange.c', 'radio/keeper.c', 'radio/radio_io.c',
  'radio/receiving.c', 'radio/sending.c', 'radio/streams.c', 'radio/timeline.c',
  'record/pcap.c', 'record/recording.c', 'record/sigmf.c',
  'settings/config.c', 'settings/key_file.c', 'settings/rows_banks.c', 'settings/rows_daemon.c',
  'settings/rows_link.c', 'settings/rows_phy.c', 'settings/rows_radio.c', 'settings/rows_sc.c',
  'settings/rows_underlay.c',
  'sim/flow.c', 'sim/radio.c', 'sim/scenario.c', 'sim/simulation.c', 'sim/watch.c',
)

vector_sources = []
