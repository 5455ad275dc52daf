// Opening the page's one WebSocket, and finding out why it will not open.

import { address } from "./server.js";

const RETRY_MS = 500;
const PATIENCE_MS = 5000;
// A computer that is there turns a connection away at once. One that is not leaves it waiting.
const TURNED_AWAY_WITHIN_MS = 2500;

/**
 * Tries until the server says hello. The address's query names a past survey, if any.
 * @param {(cause: string) => void} onFailure
 * @returns {Promise<{socket: WebSocket, hello: Hello}>}
 */
export function openSocket(onFailure = () => {}) {
  return new Promise(function attempt(resolve) {
    const socket = new WebSocket(
      `${location.origin.replace("http", "ws")}/socket${location.search}`,
    );
    const timer = setTimeout(() => socket.close(), PATIENCE_MS);
    socket.onmessage = ({ data }) => {
      clearTimeout(timer);
      resolve({ socket, hello: JSON.parse(data) });
    };
    socket.onclose = async () => {
      onFailure(await causeOfFailure());
      setTimeout(attempt, RETRY_MS, resolve);
    };
  });
}

/** "revoked", "full", "ended", "offline" or "silent". */
async function causeOfFailure() {
  try {
    const signal = AbortSignal.timeout(TURNED_AWAY_WITHIN_MS);
    const { status } = await fetch(address("/ping"), { signal });
    return { 403: "revoked", 502: "ended", 503: "full" }[status] ?? "silent";
  } catch (error) {
    if (!navigator.onLine && !onThisComputer()) return "offline";
    return error instanceof TypeError ? "ended" : "silent";
  }
}

export const onThisComputer = () => /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
