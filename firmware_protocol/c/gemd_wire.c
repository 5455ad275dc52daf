#include "gemd_wire.h"

#define HEADER_BYTES 4
#define CRC_BYTES 4
#define LONGEST_RUN (GEMD_MAX_FRAME - 2)
#define MAX_DECIMALS 3
#define TIME_BYTES 6
#define TIME_MAX INT64_C(0x7FFFFFFFFFFF)
#define RESPONSE_BYTES 3
#define RESPONSE_MAX INT32_C(0x7FFFFF)
/* The CRC of any content followed by its own CRC. */
#define CRC_RESIDUE UINT32_C(0x2144DF1C)

/* Half a byte at a time, which keeps the table to 64 bytes. */
static uint32_t crc_after(uint32_t crc, uint8_t byte)
{
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    crc = ~crc ^ byte;
    crc = (crc >> 4) ^ table[crc & 15];
    return ~((crc >> 4) ^ table[crc & 15]);
}

/* ---- Encoding ---- */

/* Stuffs content straight into the frame. `piece` is where the open piece's length will go. */
typedef struct {
    uint8_t *frame;
    size_t end, piece;
    uint32_t crc;
} writer;

static void close_piece(writer *out)
{
    out->frame[out->piece] = (uint8_t)(out->end - out->piece);
    out->piece = out->end++;
}

static void put(writer *out, uint64_t value, unsigned bytes)
{
    for (; bytes > 0; bytes--, value >>= 8) {
        const uint8_t byte = (uint8_t)value;
        out->crc = crc_after(out->crc, byte);
        if (byte == 0) {
            close_piece(out);
        } else {
            out->frame[out->end++] = byte;
        }
    }
}

static void put_flags(writer *out, bool bit_0, bool bit_1, bool bit_2)
{
    put(out, (bit_0 ? 1u : 0u) | (bit_1 ? 2u : 0u) | (bit_2 ? 4u : 0u), 1);
}

static bool put_time(writer *out, int64_t time_us)
{
    put(out, (uint64_t)time_us, TIME_BYTES);
    return -TIME_MAX - 1 <= time_us && time_us <= TIME_MAX;
}

static bool is_past_range(int32_t part)
{
    return part != GEMD_UNKNOWN && (part < -RESPONSE_MAX || part > RESPONSE_MAX);
}

static void put_response_part(writer *out, int32_t part)
{
    if (part == GEMD_UNKNOWN) {
        part = -RESPONSE_MAX - 1;
    } else if (is_past_range(part)) {
        part = part < 0 ? -RESPONSE_MAX : RESPONSE_MAX;
    }
    put(out, (uint32_t)part, RESPONSE_BYTES);
}

static bool put_configure(writer *out, const gemd_configure *configure)
{
    if (configure->count > GEMD_CONFIGURE_ROOM) {
        return false;
    }
    put(out, configure->tag, 1);
    put(out, configure->rate_millihz, 4);
    put(out, configure->count, 1);
    for (unsigned tone = 0; tone < configure->count; tone++) {
        put(out, configure->tones_millihz[tone], 4);
    }
    return true;
}

static void put_identity(writer *out, const gemd_identity *identity)
{
    bool ended = false;
    put(out, identity->version, 1);
    put(out, (uint8_t)identity->role, 1);
    put(out, identity->serial, 4);
    for (unsigned at = 0; at < GEMD_FIRMWARE_CHARACTERS; at++) {
        ended = ended || identity->firmware[at] == '\0';
        put(out, ended ? 0u : (uint8_t)identity->firmware[at], 1);
    }
}

static bool put_status(writer *out, const gemd_status *status)
{
    if (!put_time(out, status->uptime_us)) {
        return false;
    }
    put(out, status->battery_mv, 2);
    put(out, status->tag, 1);
    put_flags(out, status->transmitting, status->watchdog_tripped, status->battery_low);
    return true;
}

static bool put_sample(writer *out, const gemd_sample *sample)
{
    bool overload = sample->overload;
    if (sample->count > GEMD_SAMPLE_ROOM || sample->decimals > MAX_DECIMALS ||
        !put_time(out, sample->time_us)) {
        return false;
    }
    for (unsigned tone = 0; tone < sample->count; tone++) {
        const gemd_response *response = &sample->responses[tone];
        overload = overload || is_past_range(response->i) || is_past_range(response->q);
    }
    put(out, sample->tag, 1);
    put_flags(out, overload, sample->gave_way, false);
    put(out, sample->current_ma, 2);
    put(out, sample->battery_mv, 2);
    put(out, sample->power_line_tenth_nt, 2);
    put(out, sample->decimals, 1);
    put(out, sample->count, 1);
    for (unsigned tone = 0; tone < sample->count; tone++) {
        put_response_part(out, sample->responses[tone].i);
        put_response_part(out, sample->responses[tone].q);
    }
    return true;
}

static bool put_beacon_sample(writer *out, const gemd_beacon_sample *sample)
{
    unsigned saturated = 0;
    if (!put_time(out, sample->time_us)) {
        return false;
    }
    for (unsigned channel = 0; channel < GEMD_BEACON_CHANNELS; channel++) {
        put(out, (uint32_t)sample->field_ua_per_m[channel], 4);
        saturated |= sample->saturated[channel] ? 1u << channel : 0u;
    }
    put(out, sample->gain_millionths, 4);
    put(out, saturated, 1);
    return true;
}

static bool put_payload(writer *out, const gemd_packet *packet)
{
    switch (packet->type) {
    case GEMD_IDENTIFY:
    case GEMD_GET_STATUS:
    case GEMD_PROBE:
    case GEMD_ACK:
        return true;
    case GEMD_CONFIGURE:
        return put_configure(out, &packet->as.configure);
    case GEMD_SET_TRANSMIT:
        put_flags(out, packet->as.set_transmit.on, false, false);
        put(out, packet->as.set_transmit.watchdog_ms, 2);
        return true;
    case GEMD_IDENTITY:
        put_identity(out, &packet->as.identity);
        return true;
    case GEMD_STATUS:
        return put_status(out, &packet->as.status);
    case GEMD_CLOCK:
        return put_time(out, packet->as.clock_us);
    case GEMD_REFUSAL:
        put(out, (uint8_t)packet->as.refusal, 1);
        return true;
    case GEMD_SAMPLE:
        return put_sample(out, &packet->as.sample);
    case GEMD_BEACON_SAMPLE:
        return put_beacon_sample(out, &packet->as.beacon_sample);
    default:
        return false;
    }
}

size_t gemd_encode(const gemd_packet *packet, uint8_t frame[GEMD_MAX_FRAME])
{
    writer out = {.frame = frame, .end = 2, .piece = 1, .crc = 0};
    put(&out, packet->address, 1);
    put(&out, packet->type, 1);
    put(&out, packet->sequence, 2);
    if (!put_payload(&out, packet)) {
        return 0;
    }
    put(&out, out.crc, CRC_BYTES);
    close_piece(&out);
    frame[0] = frame[out.end - 1] = 0;
    return out.end;
}

/* ---- Decoding ---- */

/* Past the end it gives zeros and sets `malformed`, so fields need no checks of their own. */
typedef struct {
    const uint8_t *next;
    size_t left;
    bool malformed;
} reader;

static uint64_t take(reader *in, unsigned bytes)
{
    uint64_t value = 0;
    if (in->left < bytes) {
        in->malformed = true;
        return 0;
    }
    for (unsigned at = bytes; at > 0; at--) {
        value = value << 8 | in->next[at - 1];
    }
    in->next += bytes;
    in->left -= bytes;
    return value;
}

static uint8_t take_u8(reader *in) { return (uint8_t)take(in, 1); }
static uint16_t take_u16(reader *in) { return (uint16_t)take(in, 2); }
static uint32_t take_u32(reader *in) { return (uint32_t)take(in, 4); }

static int64_t take_signed(reader *in, unsigned bytes)
{
    const uint64_t sign = UINT64_C(1) << (8 * bytes - 1);
    return (int64_t)(take(in, bytes) ^ sign) - (int64_t)sign;
}

/* A count of items that follow. No payload can hold more than their array has room for. */
static uint8_t take_count(reader *in, uint8_t room)
{
    const uint8_t count = take_u8(in);
    in->malformed = in->malformed || count > room;
    return in->malformed ? 0 : count;
}

/* Values that a later version adds are read as 0. */
static uint8_t take_choice(reader *in, uint8_t last)
{
    const uint8_t choice = take_u8(in);
    return choice <= last ? choice : 0;
}

static int32_t take_response_part(reader *in)
{
    const int32_t part = (int32_t)take_signed(in, RESPONSE_BYTES);
    return part < -RESPONSE_MAX ? GEMD_UNKNOWN : part;
}

static bool bit(uint8_t flags, unsigned index) { return ((unsigned)flags >> index & 1u) != 0; }

static void take_configure(reader *in, gemd_configure *configure)
{
    configure->tag = take_u8(in);
    configure->rate_millihz = take_u32(in);
    configure->count = take_count(in, GEMD_CONFIGURE_ROOM);
    for (unsigned tone = 0; tone < configure->count; tone++) {
        configure->tones_millihz[tone] = take_u32(in);
    }
}

static void take_identity(reader *in, gemd_identity *identity)
{
    bool ended = false;
    identity->version = take_u8(in);
    identity->role = (gemd_role)take_choice(in, GEMD_ROLE_BEACON);
    identity->serial = take_u32(in);
    for (unsigned at = 0; at < GEMD_FIRMWARE_CHARACTERS; at++) {
        const uint8_t byte = take_u8(in);
        const bool printable = ' ' <= byte && byte <= '~';
        ended = ended || byte == 0;
        identity->firmware[at] = (char)(ended ? '\0' : printable ? byte : '?');
    }
    identity->firmware[GEMD_FIRMWARE_CHARACTERS] = '\0';
}

static void take_status(reader *in, gemd_status *status)
{
    status->uptime_us = take_signed(in, TIME_BYTES);
    status->battery_mv = take_u16(in);
    status->tag = take_u8(in);
    const uint8_t flags = take_u8(in);
    status->transmitting = bit(flags, 0);
    status->watchdog_tripped = bit(flags, 1);
    status->battery_low = bit(flags, 2);
}

static void take_sample(reader *in, gemd_sample *sample)
{
    sample->time_us = take_signed(in, TIME_BYTES);
    sample->tag = take_u8(in);
    const uint8_t flags = take_u8(in);
    sample->overload = bit(flags, 0);
    sample->gave_way = bit(flags, 1);
    sample->current_ma = take_u16(in);
    sample->battery_mv = take_u16(in);
    sample->power_line_tenth_nt = take_u16(in);
    sample->decimals = take_u8(in);
    in->malformed = in->malformed || sample->decimals > MAX_DECIMALS;
    sample->count = take_count(in, GEMD_SAMPLE_ROOM);
    for (unsigned tone = 0; tone < sample->count; tone++) {
        sample->responses[tone].i = take_response_part(in);
        sample->responses[tone].q = take_response_part(in);
    }
}

static void take_beacon_sample(reader *in, gemd_beacon_sample *sample)
{
    sample->time_us = take_signed(in, TIME_BYTES);
    for (unsigned channel = 0; channel < GEMD_BEACON_CHANNELS; channel++) {
        sample->field_ua_per_m[channel] = (int32_t)take_signed(in, 4);
    }
    sample->gain_millionths = take_u32(in);
    const uint8_t saturated = take_u8(in);
    for (unsigned channel = 0; channel < GEMD_BEACON_CHANNELS; channel++) {
        sample->saturated[channel] = bit(saturated, channel);
    }
}

/* Bytes past the end of a layout are ignored, so that later versions can add fields. */
static gemd_found take_packet(reader *in, gemd_packet *packet)
{
    packet->address = take_u8(in);
    packet->type = take_u8(in);
    packet->sequence = take_u16(in);
    switch (packet->type) {
    case GEMD_IDENTIFY:
    case GEMD_GET_STATUS:
    case GEMD_PROBE:
    case GEMD_ACK:
        break;
    case GEMD_CONFIGURE:
        take_configure(in, &packet->as.configure);
        break;
    case GEMD_SET_TRANSMIT:
        packet->as.set_transmit.on = bit(take_u8(in), 0);
        packet->as.set_transmit.watchdog_ms = take_u16(in);
        break;
    case GEMD_IDENTITY:
        take_identity(in, &packet->as.identity);
        break;
    case GEMD_STATUS:
        take_status(in, &packet->as.status);
        break;
    case GEMD_CLOCK:
        packet->as.clock_us = take_signed(in, TIME_BYTES);
        break;
    case GEMD_REFUSAL:
        packet->as.refusal = (gemd_reason)take_choice(in, GEMD_REASON_HARDWARE_FAULT);
        break;
    case GEMD_SAMPLE:
        take_sample(in, &packet->as.sample);
        break;
    case GEMD_BEACON_SAMPLE:
        take_beacon_sample(in, &packet->as.beacon_sample);
        break;
    default:
        return GEMD_FOUND_UNKNOWN_TYPE;
    }
    return in->malformed ? GEMD_FOUND_MALFORMED : GEMD_FOUND_PACKET;
}

static gemd_found judge_run(const gemd_parser *parser, gemd_packet *packet)
{
    if (parser->run == 0 || parser->overlong) {
        return GEMD_FOUND_NOTHING;
    }
    const size_t length = parser->run - 1u;
    if (parser->left_in_piece > 0 || length < HEADER_BYTES + CRC_BYTES ||
        parser->crc != CRC_RESIDUE) {
        return GEMD_FOUND_DAMAGED;
    }
    reader in = {.next = parser->content, .left = length - CRC_BYTES, .malformed = false};
    return take_packet(&in, packet);
}

/* Each byte of a run but the first gives one byte of content: a piece's length stands for a 0. */
static void unstuff(gemd_parser *parser, uint8_t byte)
{
    const bool starts_a_piece = parser->left_in_piece == 0;
    if (parser->run > 0) {
        const uint8_t content = starts_a_piece ? 0 : byte;
        parser->content[parser->run - 1] = content;
        parser->crc = crc_after(parser->crc, content);
    }
    parser->left_in_piece = (uint8_t)((starts_a_piece ? byte : parser->left_in_piece) - 1);
    parser->run++;
}

gemd_found gemd_parse(gemd_parser *parser, uint8_t byte, gemd_packet *packet)
{
    if (byte == 0) {
        const gemd_found found = judge_run(parser, packet);
        parser->crc = 0;
        parser->run = parser->left_in_piece = 0;
        parser->overlong = false;
        return found;
    }
    if (parser->run < LONGEST_RUN) {
        unstuff(parser, byte);
    } else if (!parser->overlong) {
        parser->overlong = true;
        return GEMD_FOUND_DAMAGED;
    }
    return GEMD_FOUND_NOTHING;
}
