// Opening the page's one WebSocket.

const RETRY_MS = 500;
const PATIENCE_MS = 5000;

/** Tries until the server says hello. The address's query names a past survey, if any. */
export function openSocket() {
  return new Promise(function attempt(resolve) {
    const socket = new WebSocket(
      `${location.origin.replace("http", "ws")}/socket${location.search}`,
    );
    const timer = setTimeout(() => socket.close(), PATIENCE_MS);
    socket.onmessage = ({ data }) => {
      clearTimeout(timer);
      resolve({ socket, hello: JSON.parse(data) });
    };
    socket.onclose = () => setTimeout(attempt, RETRY_MS, resolve);
  });
}
