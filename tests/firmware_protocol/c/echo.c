/* Parses standard input, and prints a JSON line for each find: what it is, the frame that the
 * encoder makes of it, and its fields in the order of the specification. */
#include <inttypes.h>
#include <stdio.h>

#include "gemd_wire.h"

static void field(int64_t value) { printf(",%" PRId64, value); }

static void print_sample(const gemd_sample *sample)
{
    field(sample->time_us);
    field(sample->tag);
    field(sample->overload);
    field(sample->gave_way);
    field(sample->current_ma);
    field(sample->battery_mv);
    field(sample->power_line_tenth_nt);
    field(sample->decimals);
    for (unsigned tone = 0; tone < sample->count; tone++) {
        field(sample->responses[tone].i);
        field(sample->responses[tone].q);
    }
}

static void print_beacon_sample(const gemd_beacon_sample *sample)
{
    field(sample->time_us);
    for (unsigned channel = 0; channel < GEMD_BEACON_CHANNELS; channel++) {
        field(sample->field_ua_per_m[channel]);
    }
    field(sample->gain_millionths);
    for (unsigned channel = 0; channel < GEMD_BEACON_CHANNELS; channel++) {
        field(sample->saturated[channel]);
    }
}

static void print_fields(const gemd_packet *packet)
{
    switch (packet->type) {
    case GEMD_CONFIGURE:
        field(packet->as.configure.tag);
        field(packet->as.configure.rate_millihz);
        for (unsigned tone = 0; tone < packet->as.configure.count; tone++) {
            field(packet->as.configure.tones_millihz[tone]);
        }
        break;
    case GEMD_SET_TRANSMIT:
        field(packet->as.set_transmit.on);
        field(packet->as.set_transmit.watchdog_ms);
        break;
    case GEMD_IDENTITY:
        field(packet->as.identity.version);
        field(packet->as.identity.role);
        field(packet->as.identity.serial);
        for (const char *letter = packet->as.identity.firmware; *letter; letter++) {
            field(*letter);
        }
        break;
    case GEMD_STATUS:
        field(packet->as.status.uptime_us);
        field(packet->as.status.battery_mv);
        field(packet->as.status.tag);
        field(packet->as.status.transmitting);
        field(packet->as.status.watchdog_tripped);
        field(packet->as.status.battery_low);
        break;
    case GEMD_CLOCK:
        field(packet->as.clock_us);
        break;
    case GEMD_REFUSAL:
        field(packet->as.refusal);
        break;
    case GEMD_SAMPLE:
        print_sample(&packet->as.sample);
        break;
    case GEMD_BEACON_SAMPLE:
        print_beacon_sample(&packet->as.beacon_sample);
        break;
    }
}

static void print_find(gemd_found found, const gemd_packet *packet)
{
    static const char *const names[] = {"", "packet", "unknown", "malformed", "damaged"};
    uint8_t frame[GEMD_MAX_FRAME];
    const size_t length = found == GEMD_FOUND_PACKET ? gemd_encode(packet, frame) : 0;
    printf("[\"%s\",\"", names[found]);
    for (size_t at = 0; at < length; at++) {
        printf("%02x", frame[at]);
    }
    printf("\"");
    if (found != GEMD_FOUND_DAMAGED) {
        field(packet->address);
        field(packet->type);
        field(packet->sequence);
    }
    if (found == GEMD_FOUND_PACKET) {
        print_fields(packet);
    }
    puts("]");
}

int main(void)
{
    gemd_parser parser = {0};
    for (int byte; (byte = getchar()) != EOF;) {
        gemd_packet packet;
        const gemd_found found = gemd_parse(&parser, (uint8_t)byte, &packet);
        if (found != GEMD_FOUND_NOTHING) {
            print_find(found, &packet);
        }
    }
    return 0;
}
