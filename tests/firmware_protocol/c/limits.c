/* Gives the encoder what no parser would, and writes the frames that it agrees to make. */
#include <assert.h>
#include <stdio.h>

#include "gemd_wire.h"

static size_t emit(gemd_packet packet)
{
    uint8_t frame[GEMD_MAX_FRAME];
    return fwrite(frame, 1, gemd_encode(&packet, frame), stdout);
}

int main(void)
{
    const int64_t too_late_us = INT64_C(1) << 47;
    assert(!emit((gemd_packet){.type = 0x40}));
    assert(!emit((gemd_packet){.type = GEMD_CLOCK, .as.clock_us = too_late_us}));
    assert(!emit((gemd_packet){.type = GEMD_STATUS, .as.status.uptime_us = -too_late_us - 1}));
    assert(!emit((gemd_packet){.type = GEMD_SAMPLE, .as.sample.time_us = INT64_MIN}));
    assert(!emit((gemd_packet){.type = GEMD_SAMPLE, .as.sample.decimals = 4}));
    assert(!emit((gemd_packet){.type = GEMD_SAMPLE, .as.sample.count = GEMD_SAMPLE_ROOM + 1}));
    assert(!emit((gemd_packet){.type = GEMD_CONFIGURE, .as.configure.count = 255}));

    emit((gemd_packet){.type = GEMD_IDENTITY, .as.identity.firmware = "1.0\0left over"});
    emit((gemd_packet){
        .type = GEMD_SAMPLE,
        .as.sample = {.decimals = 1, .count = 2, .responses = {{INT32_MAX, -8388608}, {0, 53}}},
    });
    return 0;
}
