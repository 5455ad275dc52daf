#include "gemd_board.h"

#define LOWEST_TONE_MILLIHZ UINT32_C(25000)
#define HIGHEST_TONE_MILLIHZ UINT32_C(96000000)
#define SHORTEST_WATCHDOG_MS 200
#define LONGEST_WATCHDOG_MS 10000

/* The bus's budget: what the host leaves free, and a Sample with its turnaround. */
#define FREE_BYTES_PER_S UINT32_C(87500)
#define SAMPLE_BYTES(tones) (29u + 6u * (tones))

static bool is_allowed(const gemd_configure *settings)
{
    if (settings->tag == 0 || settings->count == 0 || settings->count > GEMD_MAX_TONES) {
        return false;
    }
    for (unsigned tone = 0; tone < settings->count; tone++) {
        const uint32_t millihz = settings->tones_millihz[tone];
        if (millihz < LOWEST_TONE_MILLIHZ || millihz > HIGHEST_TONE_MILLIHZ) {
            return false;
        }
        for (unsigned earlier = 0; earlier < tone; earlier++) {
            if (settings->tones_millihz[earlier] == millihz) {
                return false;
            }
        }
    }
    const uint32_t fastest_hz = FREE_BYTES_PER_S / (GEMD_BOARDS * SAMPLE_BYTES(settings->count));
    return 1000 <= settings->rate_millihz && settings->rate_millihz <= 1000 * fastest_hz;
}

static void refuse(gemd_packet *reply, gemd_reason reason)
{
    reply->type = GEMD_REFUSAL;
    reply->as.refusal = reason;
}

static void configure(gemd_board *board, const gemd_configure *settings, gemd_packet *reply)
{
    if (!is_allowed(settings)) {
        refuse(reply, GEMD_REASON_OUT_OF_RANGE);
    } else {
        board->settings = *settings;
        reply->type = GEMD_ACK;
    }
}

static void set_transmit(gemd_board *board, gemd_set_transmit wish, gemd_packet *reply)
{
    const bool watchdog_is_allowed =
        SHORTEST_WATCHDOG_MS <= wish.watchdog_ms && wish.watchdog_ms <= LONGEST_WATCHDOG_MS;
    if (wish.on && board->settings.tag == 0) {
        refuse(reply, GEMD_REASON_NOT_CONFIGURED);
    } else if (wish.on && !watchdog_is_allowed) {
        refuse(reply, GEMD_REASON_OUT_OF_RANGE);
    } else {
        board->transmitting = wish.on;
        board->watchdog_ms = wish.watchdog_ms;
        board->watchdog_tripped = false;
        reply->type = GEMD_ACK;
    }
}

static void answer(gemd_board *board, const gemd_packet *request, gemd_moment now,
                   gemd_packet *reply)
{
    switch (request->type) {
    case GEMD_IDENTIFY:
        reply->type = GEMD_IDENTITY;
        reply->as.identity = board->identity;
        break;
    case GEMD_GET_STATUS:
        reply->type = GEMD_STATUS;
        reply->as.status = (gemd_status){
            .uptime_us = now.uptime_us,
            .battery_mv = board->battery_mv,
            .tag = board->settings.tag,
            .transmitting = board->transmitting,
            .watchdog_tripped = board->watchdog_tripped,
            .battery_low = board->battery_low,
        };
        break;
    case GEMD_PROBE:
        reply->type = GEMD_CLOCK;
        reply->as.clock_us = now.clock_us;
        break;
    case GEMD_CONFIGURE:
        configure(board, &request->as.configure, reply);
        break;
    case GEMD_SET_TRANSMIT:
        set_transmit(board, request->as.set_transmit, reply);
        break;
    default:
        refuse(reply, GEMD_REASON_UNKNOWN_REQUEST);
    }
}

bool gemd_board_hear(gemd_board *board, gemd_found found, const gemd_packet *request,
                     gemd_moment now, gemd_packet *reply)
{
    if (found == GEMD_FOUND_NOTHING || found == GEMD_FOUND_DAMAGED ||
        request->type >= GEMD_FIRST_DEVICE_TYPE) {
        return false;
    }
    board->fed_us = now.uptime_us;
    if (request->address != board->address && request->address != GEMD_EVERYONE) {
        return false;
    }
    reply->address = board->address;
    reply->sequence = request->sequence;
    if (found == GEMD_FOUND_MALFORMED) {
        refuse(reply, GEMD_REASON_MALFORMED);
    } else {
        answer(board, request, now, reply);
    }
    return true;
}

void gemd_board_check_watchdog(gemd_board *board, int64_t uptime_us)
{
    if (board->transmitting && uptime_us - board->fed_us > INT64_C(1000) * board->watchdog_ms) {
        board->transmitting = false;
        board->watchdog_tripped = true;
    }
}
