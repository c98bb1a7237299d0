/* The interface of a receiver that mcsim loads as a shared library: mcsim simulate --decoder receiver.so
 *
 *     cc -O2 -shared -fPIC receiver.c -o receiver.so
 */
#ifndef MCSIM_H
#define MCSIM_H

#include <stdint.h>

#ifdef _WIN32
#define MCSIM_EXPORT __declspec(dllexport)
#else
#define MCSIM_EXPORT __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* What mcsim_decode has filled. Add them up. */
enum { MCSIM_BITS = 1, MCSIM_LLR = 2, MCSIM_EVIDENCE = 4 };

/* Optional. Called once for each thread and point, one call at a time.
 *
 * scenario_json is one flat object of the scenario's keys, such as {"k": 4, "n": 32, "rx": 4}. It lasts only
 * for the call. The result is that thread's state, and may be NULL. With this function, threads call
 * mcsim_decode side by side. Without it they take turns, and the state is NULL.
 */
MCSIM_EXPORT void *mcsim_open(const char *scenario_json, double snr_db);

/* Decides on a batch of transmissions. Returns what it filled, bits or llr at least, or a negative error.
 *
 * y         I and Q interleaved, C-ordered: [batch][n / 2][2] on AWGN, with n rounded up, and
 *           [batch][rx][symbols][12 prbs][2] on a fading channel. The mean signal power is 1, and the
 *           noise variance 10^(-snr_db / 10).
 * bits      [batch][k]: 1 for ACK, 0 for NACK, b0 first. They are used only if there is no llr.
 * llr       [batch][k]: ln(P(NACK) / P(ACK)), prior included. The key ratio sets its threshold.
 * evidence  [batch]: larger where something was sent. The key dtx sets its threshold.
 *
 * A transmission's result must depend on its own samples alone.
 */
MCSIM_EXPORT int mcsim_decode(void *state, const float *y, int64_t batch, uint8_t *bits, float *llr, float *evidence);

/* Optional. Frees a state, perhaps from another thread. */
MCSIM_EXPORT void mcsim_close(void *state);

#ifdef __cplusplus
}
#endif

#endif
