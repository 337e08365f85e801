// The page's two ways to its server: a socket that brings snapshots, and requests that carry commands.

import { byId, RED } from "../../report/js/base.js";

const RECONNECT_MS = 1000;

// What the page wants to see. A frame of null means the newest.
export const wish = { frame: null, user: 0 };

let socket;

// Relative to the page, since a proxy may serve it under any path, and over HTTPS. The query holds the token.
function endpoint(name) {
  const url = new URL(location.href);
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${name}`;
  url.hash = "";
  return url;
}

export function say(text, isTrouble = false) {
  byId("said").textContent = text;
  byId("said").style.color = isTrouble ? RED : "";
}

// The server sends a snapshot only when it is asked, so a slow or hidden page costs it nothing.
export function ask() {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(wish));
}

export async function command(body) {
  const url = endpoint("control");
  // A refusal then comes with the status 200, which the browser does not log as an error.
  url.searchParams.set("quiet", "");
  try {
    const answer = await (await fetch(url, { method: "POST", body: JSON.stringify(body) })).json();
    say(answer.error ?? answer.said, Boolean(answer.error));
  } catch {
    say("The cell cannot be reached.", true);
  }
}

// Calls `onNews` with each message. When the socket closes, `onClosed` says whether to connect again.
export function connect(onNews, onClosed) {
  const url = endpoint("feed");
  url.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  socket = new WebSocket(url);
  socket.onopen = ask;
  socket.onmessage = ({ data }) => onNews(JSON.parse(data));
  socket.onclose = () => {
    if (onClosed()) setTimeout(() => connect(onNews, onClosed), RECONNECT_MS);
  };
}
