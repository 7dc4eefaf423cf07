sources = files(
  'bench.c', 'doctor.c', 'iq_options.c', 'keys.c', 'main.c', 'mask.c', 'record.c', 'recv.c',
  'reload.c', 'rx.c', 'rx_search.c', 'send.c', 'sense.c', 'settings.c', 'sim.c', 'status.c',
  'sweep.c', 'tx.c', 'web.c',
  'bench/benchmark.c', 'bench/chains.c', 'bench/codes.c', 'bench/kernels.c', 'bench/liquid_peer.c',
  'bench/stream.c',
  'client/client.c', 'client/links.c', 'client/locate.c',
  'doctor/findings.c', 'doctor/host.c', 'doctor/radio.c', 'doctor/survey.c',
  'sweep/air.c', 'sweep/parallel.c', 'sweep/table.c',
  'transfer/note.c', 'transfer/transfer.c',
  'web/metrics.c', 'web/metrics_help.c', 'web/server.c',
)

embed = find_program('../scripts/embed')
web_pages = []
foreach page : ['page.html', 'page.css', 'page.js', 'plots.js']
  web_pages += custom_target(input: 'web' / page, output: page + '.inc', capture: true,
                             command: [embed, '@INPUT@'])
endforeach
sources += web_pages
