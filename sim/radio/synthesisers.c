#include "sim/radio/synthesisers.h"

#include "base/maths.h"

#define SHARING_HZ 0.1 /* a receiver so near the transmitter takes its synthesiser */

double gl_synthesisers_tune(gl_synthesisers *q, const gl_radio_traits *traits, bool tx, double hz)
{
    if (tx)
        q->tx_hz = hz;
    else if (fabs(hz - q->tx_hz) <= SHARING_HZ) /* with no cache, each register is read first */
        return (q->caching ? 1 : 2) * traits->cached_rx_s;
    size_t i = 0;
    while (i < q->n_known && q->known[i].hz != hz)
        i++;
    if (i < q->n_known && q->known[i].tx == tx)
        return tx ? traits->cached_tx_s : traits->cached_rx_s;
    if (q->caching && i < GL_COUNT(q->known)) {
        q->known[i].hz = hz;
        q->known[i].tx = tx;
        q->n_known = GL_MAX(q->n_known, i + 1);
    }
    return traits->retune_s;
}
