/* gemd's wire protocol, version 1, for either end of a link. docs/protocol.md specifies it.
 *
 * Freestanding C99: no heap, no floating point, no library and no global state.
 */
#ifndef GEMD_WIRE_H
#define GEMD_WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define GEMD_VERSION 1

#define GEMD_MASTER 0x01
#define GEMD_BOARDS 3
#define GEMD_BEACON 0x10
#define GEMD_EVERYONE 0xFF

#define GEMD_MAX_PAYLOAD 240
#define GEMD_FRAMING 11
#define GEMD_MAX_FRAME (GEMD_MAX_PAYLOAD + GEMD_FRAMING)

/* A board takes 15 tones, but a frame has room for more, and those must be read to be refused. */
#define GEMD_MAX_TONES 15
#define GEMD_CONFIGURE_ROOM 58
#define GEMD_SAMPLE_ROOM 37

#define GEMD_FIRMWARE_CHARACTERS 16
#define GEMD_BEACON_CHANNELS 6

/* Stands for a response or a field that was not measured. */
#define GEMD_UNKNOWN INT32_MIN

enum gemd_type {
    GEMD_IDENTIFY = 0x01,
    GEMD_GET_STATUS = 0x02,
    GEMD_PROBE = 0x03,
    GEMD_CONFIGURE = 0x04,
    GEMD_SET_TRANSMIT = 0x05,
    GEMD_FIRST_DEVICE_TYPE = 0x80,
    GEMD_IDENTITY = 0x81,
    GEMD_STATUS = 0x82,
    GEMD_CLOCK = 0x83,
    GEMD_ACK = 0x84,
    GEMD_REFUSAL = 0x85,
    GEMD_SAMPLE = 0x90,
    GEMD_BEACON_SAMPLE = 0x91
};

typedef enum { GEMD_ROLE_UNKNOWN, GEMD_ROLE_BOARD, GEMD_ROLE_BEACON } gemd_role;

typedef enum {
    GEMD_REASON_OTHER,
    GEMD_REASON_UNKNOWN_REQUEST,
    GEMD_REASON_MALFORMED,
    GEMD_REASON_OUT_OF_RANGE,
    GEMD_REASON_NOT_CONFIGURED,
    GEMD_REASON_HARDWARE_FAULT
} gemd_reason;

typedef struct {
    uint8_t tag;
    uint32_t rate_millihz;
    uint8_t count;
    uint32_t tones_millihz[GEMD_CONFIGURE_ROOM];
} gemd_configure;

typedef struct {
    bool on;
    uint16_t watchdog_ms;
} gemd_set_transmit;

typedef struct {
    uint8_t version;
    gemd_role role;
    uint32_t serial;
    char firmware[GEMD_FIRMWARE_CHARACTERS + 1];
} gemd_identity;

typedef struct {
    int64_t uptime_us;
    uint16_t battery_mv;
    uint8_t tag;
    bool transmitting, watchdog_tripped, battery_low;
} gemd_status;

/* In ppm times ten to the power of the sample's `decimals`. The encoder cuts a value past
 * +-8388607 to that, and sets the overload bit. */
typedef struct {
    int32_t i, q;
} gemd_response;

typedef struct {
    int64_t time_us;
    uint8_t tag;
    bool overload, gave_way;
    uint16_t current_ma, battery_mv, power_line_tenth_nt;
    uint8_t decimals, count;
    gemd_response responses[GEMD_SAMPLE_ROOM];
} gemd_sample;

typedef struct {
    int64_t time_us;
    int32_t field_ua_per_m[GEMD_BEACON_CHANNELS];
    uint32_t gain_millionths;
    bool saturated[GEMD_BEACON_CHANNELS];
} gemd_beacon_sample;

/* `type` says which member of `as` holds. Identify, GetStatus, Probe and Ack use none. */
typedef struct {
    uint8_t address;
    uint8_t type;
    uint16_t sequence;
    union {
        gemd_configure configure;
        gemd_set_transmit set_transmit;
        gemd_identity identity;
        gemd_status status;
        int64_t clock_us;
        gemd_reason refusal;
        gemd_sample sample;
        gemd_beacon_sample beacon_sample;
    } as;
} gemd_packet;

/* Writes one frame and returns its length. Returns 0 if the type is unknown, or if a time, a
 * count or `decimals` does not fit the layout. */
size_t gemd_encode(const gemd_packet *packet, uint8_t frame[GEMD_MAX_FRAME]);

typedef enum {
    GEMD_FOUND_NOTHING,
    GEMD_FOUND_PACKET,
    /* Intact frames that earn a refusal. Only the packet's address, type and sequence hold. */
    GEMD_FOUND_UNKNOWN_TYPE,
    GEMD_FOUND_MALFORMED,
    /* A run of bytes that is not a frame. It gets no reply. */
    GEMD_FOUND_DAMAGED
} gemd_found;

/* Start it as all zeros. Its members are private. */
typedef struct {
    uint32_t crc;
    uint8_t run, left_in_piece;
    bool overlong;
    uint8_t content[GEMD_MAX_FRAME - 3];
} gemd_parser;

/* Takes the next byte of a stream. The packet is written only as an intact frame ends. */
gemd_found gemd_parse(gemd_parser *parser, uint8_t byte, gemd_packet *packet);

#ifdef __cplusplus
}
#endif

#endif
