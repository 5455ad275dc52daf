/* Plays the head's three boards on a pseudo-terminal, and prints its name. See docs/firmware.md.
 *
 * It measures nothing. I is 1000 ppm times the board's address plus 1 ppm times the tone's index,
 * and Q is -0.1 ppm times the sequence, so a value that lands in the wrong place shows.
 */
#define _XOPEN_SOURCE 700

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "gemd_board.h"

#define BATTERY_MV 12600
#define CURRENT_MA 10000
#define FIRST_SERIAL 9000
#define IDLE_WAIT_MS 10

typedef struct {
    int port;
    int64_t started_us;
    gemd_parser parser;
    gemd_board boards[GEMD_BOARDS];
    /* The reading under way: its sequence, when it began, and its settings' tag (0 if none). */
    uint16_t sequence;
    int64_t began_us;
    uint8_t tag;
} head_state;

static void fail(const char *what)
{
    perror(what);
    exit(EXIT_FAILURE);
}

static int64_t monotonic_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static int64_t uptime_us(const head_state *head) { return monotonic_us() - head->started_us; }

static int open_port(void)
{
    struct termios mode;
    const int port = posix_openpt(O_RDWR | O_NOCTTY);
    if (port < 0 || grantpt(port) || unlockpt(port) || fcntl(port, F_SETFL, O_NONBLOCK)) {
        fail("cannot make a pseudo-terminal");
    }
    /* The host's end stays open here too, so that hosts can come and go. */
    const int far_end = open(ptsname(port), O_RDWR | O_NOCTTY);
    if (far_end < 0 || tcgetattr(far_end, &mode)) {
        fail("cannot open the pseudo-terminal");
    }
    mode.c_iflag = mode.c_oflag = mode.c_lflag = 0;
    if (tcsetattr(far_end, TCSANOW, &mode)) {
        fail("cannot make the pseudo-terminal raw");
    }
    return port;
}

/* As on a wire, bytes that nobody takes are lost. */
static void say(const head_state *head, const gemd_packet *packet)
{
    uint8_t frame[GEMD_MAX_FRAME];
    if (write(head->port, frame, gemd_encode(packet, frame)) < 0 && errno != EAGAIN) {
        fail("cannot write");
    }
}

static void answer_requests(head_state *head)
{
    uint8_t bytes[4096];
    const ssize_t count = read(head->port, bytes, sizeof bytes);
    const int64_t now_us = uptime_us(head);
    const gemd_moment now = {.uptime_us = now_us, .clock_us = now_us};
    if (count < 0 && errno != EAGAIN) {
        fail("cannot read");
    }
    for (ssize_t at = 0; at < count; at++) {
        gemd_packet request, reply;
        const gemd_found found = gemd_parse(&head->parser, bytes[at], &request);
        for (unsigned index = 0; index < GEMD_BOARDS; index++) {
            if (gemd_board_hear(&head->boards[index], found, &request, now, &reply)) {
                say(head, &reply);
            }
        }
    }
}

static void send_sample(const head_state *head, const gemd_board *board, int64_t time_us)
{
    gemd_packet packet = {
        .address = board->address,
        .type = GEMD_SAMPLE,
        .sequence = head->sequence,
        .as.sample = {.time_us = time_us,
                      .tag = board->settings.tag,
                      .current_ma = CURRENT_MA,
                      .battery_mv = board->battery_mv,
                      .decimals = 1,
                      .count = board->settings.count},
    };
    for (int32_t tone = 0; tone < board->settings.count; tone++) {
        packet.as.sample.responses[tone].i = 10000 * board->address + 10 * tone;
        packet.as.sample.responses[tone].q = -head->sequence;
    }
    say(head, &packet);
}

/* Sends the readings that are due by the master's pulse. Returns how long the next one needs. */
static int send_readings(head_state *head, int64_t now_us)
{
    const gemd_board *master = &head->boards[0];
    const uint8_t tag = master->transmitting ? master->settings.tag : 0;
    if (tag != head->tag) {
        head->tag = tag;
        head->began_us = now_us;
    }
    if (tag == 0) {
        return IDLE_WAIT_MS;
    }
    const int64_t period_us = INT64_C(1000000000) / master->settings.rate_millihz;
    for (; head->began_us + period_us <= now_us; head->began_us += period_us, head->sequence++) {
        for (unsigned index = 0; index < GEMD_BOARDS; index++) {
            if (head->boards[index].transmitting) {
                send_sample(head, &head->boards[index], head->began_us + period_us / 2);
            }
        }
    }
    const int wait_ms = (int)((head->began_us + period_us - now_us + 999) / 1000);
    return wait_ms < IDLE_WAIT_MS ? wait_ms : IDLE_WAIT_MS;
}

int main(void)
{
    head_state head = {.port = open_port(), .started_us = monotonic_us()};
    for (unsigned index = 0; index < GEMD_BOARDS; index++) {
        head.boards[index] = (gemd_board){
            .address = (uint8_t)(GEMD_MASTER + index),
            .identity = {GEMD_VERSION, GEMD_ROLE_BOARD, FIRST_SERIAL + index, "pty head"},
            .battery_mv = BATTERY_MV,
        };
    }
    puts(ptsname(head.port));
    fflush(stdout);

    for (;;) {
        /* Taken before reading, so that a stall of ours is not taken for the host's silence. */
        const int64_t before_us = uptime_us(&head);
        struct pollfd port = {.fd = head.port, .events = POLLIN};
        answer_requests(&head);
        for (unsigned index = 0; index < GEMD_BOARDS; index++) {
            gemd_board_check_watchdog(&head.boards[index], before_us);
        }
        poll(&port, 1, send_readings(&head, uptime_us(&head)));
    }
}
