/* The paper's low-complexity receiver in 16-bit arithmetic, for the NR code on PUCCH format 2.
 *
 * It takes the channel as flat, and scores each codeword by the energy of its correlation with the data and
 * the DMRS together, less that of the DMRS alone. Samples, correlations and gains are int16, and energies are
 * summed in a wide accumulator, as on a DSP. Only the gain control and the last scaling are floating point.
 *
 *     mcsim header && cc -O3 -shared -fPIC -I. receiver.c -o receiver.so -lm
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "mcsim.h"

#ifndef MISSING_BITS
#define MISSING_BITS 0 /* of headroom in the correlations. Build with -DMISSING_BITS=3 to see an overflow. */
#endif

enum { MAX_K = 11, MAX_RX = 16, MAX_ELEMENTS = 2 * 12 * 16, SYMBOLS = 16 /* of a codeword */ };
enum { UNSUPPORTED_SCENARIO = -1 };
enum { Q15 = 1 << 15, ROOT_2 = 46341 /* in Q15 */ };

/* TS 38.212, table 5.3.3.3-1: a row for each coded bit, with b0 as the top one of 11. */
static const uint16_t BASIS[2 * SYMBOLS] = {
    0x601, 0x703, 0x497, 0x585, 0x789, 0x65d, 0x557, 0x4cd, 0x6cb, 0x5d3, 0x53b, 0x735, 0x4af, 0x6ab, 0x469, 0x67b,
    0x772, 0x4e4, 0x6f8, 0x430, 0x511, 0x683, 0x44d, 0x747, 0x7de, 0x639, 0x5a6, 0x7ae, 0x574, 0x5fc, 0x7ff, 0x400,
};

typedef struct {
    int32_t i, q;
} sum;

typedef struct {
    int k, rx, elements, shift, has_sequence;
    float scale;                               /* from energies at unit gain to nats */
    int8_t dmrs[MAX_ELEMENTS / 3][2];          /* the signs of I and Q */
    int8_t signs[1 << MAX_K][2 * SYMBOLS];     /* of each codeword */
    int16_t gain[2], dmrs_gain[2];             /* Q15: of the other messages, and of all-ACK */
    float bias[1 << MAX_K];                    /* the log prior, less the log-determinants */
} receiver;

/* What follows a key in the scenario, or NULL. */
static const char *value(const char *json, const char *key) {
    size_t length = strlen(key);
    for (const char *at = strstr(json, key); at; at = strstr(at + 1, key))
        if (at[-1] == '"' && !strncmp(at + length, "\": ", 3)) return at + length + 3;
    return NULL;
}

static double number(const char *json, const char *key, double otherwise) {
    return value(json, key) ? atof(value(json, key)) : otherwise;
}

static int is(const char *json, const char *key, const char *text) {
    return value(json, key) && !strncmp(value(json, key), text, strlen(text));
}

static int is_supported(const char *json) {
    int is_shaped_so = is(json, "shaping", "\"codebook") || is(json, "shaping", "\"none") || is(json, "shaping", "\"step");
    int is_plain = !value(json, "rnti") && !value(json, "prior") && is(json, "hopping", "false");
    return is(json, "codebook", "\"nr\"") && is(json, "format", "2") && is(json, "dmrs", "\"shaped") &&
           number(json, "k", 0) >= 3 && is_shaped_so && is_plain;
}

/* TS 38.211, 6.4.1.3.2.1: QPSK from the Gold sequence of 5.2.1. */
static void set_dmrs(receiver *r, const char *json) {
    int symbols = number(json, "symbols", 2), count = r->elements / 3 / symbols;
    int first = 14 * number(json, "slot", 0) + number(json, "first_symbol", 14 - symbols);
    int skipped = 1600 + 8 * number(json, "first_prb", 0);
    uint32_t identity = number(json, "dmrs_id", 0);
    for (int symbol = 0; symbol < symbols; symbol++) {
        uint32_t x1 = 1, x2 = ((first + symbol + 1) * (2 * identity + 1) * (1u << 17) + 2 * identity) & 0x7fffffff;
        for (int n = -skipped; n < 2 * count; n++) {
            if (n >= 0) r->dmrs[symbol * count + n / 2][n % 2] = (x1 ^ x2) & 1 ? -1 : 1;
            x1 = x1 >> 1 | ((x1 ^ x1 >> 3) & 1) << 30;
            x2 = x2 >> 1 | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & 1) << 30;
        }
    }
}

/* Of a Markov source. */
static double prior(int message, int k, double p, double rho) {
    double chance = 1, of_ack = p;
    for (int j = k - 1; j >= 0; j--) {
        int ack = message >> j & 1;
        chance *= ack ? of_ack : 1 - of_ack;
        of_ack = (1 - rho) * p + rho * ack;
    }
    return chance;
}

void *mcsim_open(const char *json, double snr_db) {
    receiver *r = is_supported(json) ? calloc(1, sizeof *r) : NULL;
    if (!r) return NULL;
    r->k = number(json, "k", 0);
    r->rx = number(json, "rx", 0);
    r->elements = 12 * number(json, "prbs", 0) * number(json, "symbols", 0);
    r->shift = ceil(log2(2 * r->elements)) - MISSING_BITS;
    r->has_sequence = value(json, "dmrs_id") != NULL;
    set_dmrs(r, json);

    int all_ack = (1 << r->k) - 1, pilots = r->elements / 3;
    double p = number(json, "p", 0), rho = number(json, "rho", 0), snr = pow(10, snr_db / 10);
    double step = pow(10, number(json, "delta_db", 0) / 10), share = prior(all_ack, r->k, p, rho);
    double log_det[2];
    for (int level = 0; level < 2; level++) {
        double own_snr = snr * (level ? 1 : step) / (share + (1 - share) * step);
        r->gain[level] = lround((Q15 - 1) * own_snr * pilots / (1 + own_snr * r->elements));
        r->dmrs_gain[level] = lround((Q15 - 1) * own_snr * pilots / (1 + own_snr * pilots));
        log_det[level] = r->rx * log((1 + own_snr * r->elements) / (1 + own_snr * pilots));
    }
    r->scale = snr / pilots / (Q15 - 1) * ldexp(0.5, 2 * r->shift); /* the correlations are sqrt 2 too large */
    for (int m = 0; m <= all_ack; m++) {
        double believed = prior(m, r->k, number(json, "assumed_p", p), number(json, "assumed_rho", rho));
        r->bias[m] = log(believed + 1e-300) - log_det[m == all_ack];
        for (int n = 0; n < 2 * SYMBOLS; n++) {
            int sign = 1;
            for (int ones = BASIS[n] & m << (MAX_K - r->k); ones; ones &= ones - 1) sign = -sign;
            r->signs[m][n] = sign;
        }
    }
    return r;
}

static int16_t saturated(float x) { return x > Q15 - 1 ? Q15 - 1 : x < 1 - Q15 ? 1 - Q15 : (int16_t)x; }

/* total += conj(signs) y */
static void correlate(sum *total, const int8_t signs[2], sum y) {
    total->i += signs[0] * y.i + signs[1] * y.q;
    total->q += signs[0] * y.q - signs[1] * y.i;
}

static int64_t energy(sum total, int shift) {
    int16_t i = (int16_t)(total.i >> shift), q = (int16_t)(total.q >> shift);
    return (int64_t)i * i + (int64_t)q * q;
}

/* Adds up the repeats of each coded symbol, and correlates the DMRS, which is on every third subcarrier. */
static void fold(const receiver *r, const float *y, float gain, sum data[SYMBOLS], sum *dmrs) {
    memset(data, 0, SYMBOLS * sizeof *data);
    *dmrs = (sum){0, 0};
    for (int e = 0, place = 0; e < r->elements; e++) {
        sum sample = {saturated(gain * y[2 * e]), saturated(gain * y[2 * e + 1])};
        if (e % 3 != 1) {
            data[place % SYMBOLS].i += sample.i;
            data[place++ % SYMBOLS].q += sample.q;
        } else if (r->has_sequence) {
            correlate(dmrs, r->dmrs[e / 3], sample);
        } else {
            dmrs->i += sample.i * ROOT_2 >> 15;
            dmrs->q += sample.q * ROOT_2 >> 15;
        }
    }
}

static void decode_one(const receiver *r, const float *y, float *llr, float *evidence) {
    int values = 2 * r->rx * r->elements, all_ack = (1 << r->k) - 1;
    float power = 1e-20f, best[MAX_K][2];
    for (int v = 0; v < values; v++) power += y[v] * y[v];
    float gain = Q15 / (4 * sqrtf(power / values)); /* full scale is 4 times the RMS */

    sum data[MAX_RX][SYMBOLS], dmrs[MAX_RX];
    int64_t dmrs_energy = 0;
    for (int a = 0; a < r->rx; a++) {
        fold(r, y + 2 * a * r->elements, gain, data[a], &dmrs[a]);
        dmrs_energy += energy(dmrs[a], r->shift);
    }
    for (int j = 0; j < r->k; j++) best[j][0] = best[j][1] = -INFINITY;
    for (int m = 0; m <= all_ack; m++) {
        int64_t whole_energy = 0;
        for (int a = 0; a < r->rx; a++) {
            sum total = dmrs[a];
            for (int s = 0; s < SYMBOLS; s++) correlate(&total, &r->signs[m][2 * s], data[a][s]);
            whole_energy += energy(total, r->shift);
        }
        int64_t score = r->gain[m == all_ack] * whole_energy - r->dmrs_gain[m == all_ack] * dmrs_energy;
        float metric = score * (r->scale / (gain * gain)) + r->bias[m];
        for (int j = 0; j < r->k; j++) {
            float *side = &best[j][m >> (r->k - 1 - j) & 1];
            *side = metric > *side ? metric : *side;
        }
    }
    for (int j = 0; j < r->k; j++) llr[j] = best[j][0] - best[j][1];
    *evidence = fmaxf(best[0][0], best[0][1]);
}

int mcsim_decode(void *state, const float *y, int64_t batch, uint8_t *bits, float *llr, float *evidence) {
    const receiver *r = state;
    (void)bits;
    if (!r) return UNSUPPORTED_SCENARIO;
    for (int64_t t = 0; t < batch; t++) decode_one(r, y + t * 2 * r->rx * r->elements, llr + t * r->k, evidence + t);
    return MCSIM_LLR + MCSIM_EVIDENCE;
}

void mcsim_close(void *state) { free(state); }
