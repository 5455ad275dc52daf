// Asking the viewer's server for things, other than over the WebSocket.

const KEEP_DOWNLOAD_MS = 60_000;

/** An address on the viewer. A tab that was opened by the watch link stays one that watches. */
export function address(path, query = {}) {
  const fields = new URLSearchParams(query);
  if (new URLSearchParams(location.search).has("watch")) fields.set("watch", "");
  return fields.size ? `${path}?${fields}` : path;
}

async function ask(path, query, options) {
  const response = await fetch(address(path, query), options).catch(() => {
    throw new Error("The viewer is not answering. Check that gemd is running.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const get = async (path, query) => (await ask(path, query)).json();

export const post = async (path, fields) =>
  (await ask(path, {}, { method: "POST", body: JSON.stringify(fields) })).json();

/** Fetched first, since a plain link would hide why it failed. Resolves to the file's warnings. */
export async function download(path, query, method = "GET") {
  const response = await ask(path, query, { method });
  const name = response.headers.get("Content-Disposition").split("''")[1];
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: decodeURIComponent(name) }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_DOWNLOAD_MS);
  return JSON.parse(response.headers.get("Gemd-Warnings"));
}
