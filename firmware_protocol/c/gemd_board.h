/* One of the head's boards: its states, its watchdog and its answers. No I/O and no clock. */
#ifndef GEMD_BOARD_H
#define GEMD_BOARD_H

#include "gemd_wire.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Start it as all zeros, and set `address` and `identity`. */
typedef struct {
    uint8_t address;
    gemd_identity identity;

    /* Keep these up to date. */
    uint16_t battery_mv;
    bool battery_low;

    /* Make the hardware follow these. The settings' tag is 0 until there are some. */
    gemd_configure settings;
    bool transmitting;

    /* Private. */
    bool watchdog_tripped;
    uint16_t watchdog_ms;
    int64_t fed_us;
} gemd_board;

/* `uptime_us` counts from this board's power-on. `clock_us` is the head's shared clock. */
typedef struct {
    int64_t uptime_us, clock_us;
} gemd_moment;

/* Takes whatever `gemd_parse` found, and when. Returns whether `reply` is to be sent. */
bool gemd_board_hear(gemd_board *board, gemd_found found, const gemd_packet *request,
                     gemd_moment now, gemd_packet *reply);

/* Call this every few milliseconds. It stops the transmitter if the host has fallen silent. */
void gemd_board_check_watchdog(gemd_board *board, int64_t uptime_us);

#ifdef __cplusplus
}
#endif

#endif
