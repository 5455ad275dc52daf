/* A libFuzzer target for the C codec and board. See docs/fuzzing.md. */
#include <assert.h>
#include <string.h>

/* Whole, for its private writer: no fuzzer guesses a CRC. */
#include "gemd_wire.c"

#include "gemd_board.h"

typedef struct {
    gemd_parser parser;
    gemd_board board;
    int64_t now_us;
} bench;

/* Whatever was read or answered can be sent, and reads back as the same thing. */
static void check_round_trip(const gemd_packet *packet)
{
    uint8_t first[GEMD_MAX_FRAME], second[GEMD_MAX_FRAME];
    gemd_parser parser = {0};
    gemd_packet again;
    const size_t length = gemd_encode(packet, first);
    assert(length >= GEMD_FRAMING);
    for (size_t at = 0; at < length; at++) {
        const gemd_found found = gemd_parse(&parser, first[at], &again);
        assert(found == (at == length - 1 ? GEMD_FOUND_PACKET : GEMD_FOUND_NOTHING));
    }
    assert(gemd_encode(&again, second) == length && memcmp(first, second, length) == 0);
}

static gemd_found feed(bench *on, const uint8_t *bytes, size_t length)
{
    gemd_found found = GEMD_FOUND_NOTHING;
    for (size_t at = 0; at < length; at++) {
        gemd_packet packet, reply;
        const gemd_moment now = {on->now_us, on->now_us};
        found = gemd_parse(&on->parser, bytes[at], &packet);
        if (found == GEMD_FOUND_PACKET) {
            check_round_trip(&packet);
        }
        if (gemd_board_hear(&on->board, found, &packet, now, &reply)) {
            check_round_trip(&reply);
        }
        gemd_board_check_watchdog(&on->board, on->now_us += 10000);
        assert(!on->board.transmitting || on->board.settings.tag != 0);
        assert(on->board.settings.count <= GEMD_MAX_TONES);
    }
    return found;
}

/* Whatever came before it, an intact frame is found. */
static void feed_framed(bench *on, const uint8_t *content, size_t length)
{
    uint8_t frame[GEMD_MAX_FRAME] = {0};
    writer out = {.frame = frame, .end = 2, .piece = 1, .crc = 0};
    for (size_t at = 0; at < length; at++) {
        put(&out, content[at], 1);
    }
    put(&out, out.crc, CRC_BYTES);
    close_piece(&out);
    const gemd_found found = feed(on, frame, out.end);
    assert(found != GEMD_FOUND_NOTHING && found != GEMD_FOUND_DAMAGED);
}

/* The data is read as a stream, as one frame's content, and as several, each after its length. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    bench on = {.board.address = GEMD_MASTER};
    feed(&on, data, size);
    if (HEADER_BYTES <= size && size <= HEADER_BYTES + GEMD_MAX_PAYLOAD) {
        feed_framed(&on, data, size);
    }
    for (size_t at = 0; at < size;) {
        const size_t length = HEADER_BYTES + data[at++] % (GEMD_MAX_PAYLOAD + 1u);
        if (length <= size - at) {
            feed_framed(&on, data + at, length);
        }
        at += length;
    }
    return 0;
}
