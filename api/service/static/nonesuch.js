// What every page shares: signing in, calling the service, and building elements from text.
// The token lives in sessionStorage. A cookie would also go to other ports of this host, and so to a station.

export const byId = (id) => document.getElementById(id);

export class Refused extends Error {
  constructor(status, body) {
    super(typeof body.detail === "string" ? body.detail : `The service answered ${status}.`);
    Object.assign(this, { status, body });
  }
}

// Strings among the children become text, never markup.
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

// The raw Response, for images, downloads and event streams. Throws Refused unless it succeeded.
// `patience` is in milliseconds: over a pulled cable, a browser would wait for minutes.
export async function request(method, path, body, patience) {
  const plain = body !== undefined && !(body instanceof FormData || body instanceof Blob);
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}` };
  if (plain) headers["Content-Type"] = "application/json";
  let response;
  try {
    const signal = patience && AbortSignal.timeout(patience);
    response = await fetch(path, { method, headers, signal, body: plain ? JSON.stringify(body) : body });
  } catch {
    byId("offline").hidden = false;
    throw new Refused(0, { detail: "No answer from the service. Check that it is running, and try again." });
  }
  byId("offline").hidden = response.status < 500;
  if (response.status === 401 && !byId("page").hidden) signOut();
  if (!response.ok) throw new Refused(response.status, await response.json().catch(() => ({})));
  return response;
}

export async function api(method, path, body, patience) {
  const response = await request(method, path, body, patience);
  return response.status === 204 ? null : response.json();
}

export async function showImage(image, path) {
  const url = URL.createObjectURL(await (await request("GET", path)).blob());
  if (image.src.startsWith("blob:")) URL.revokeObjectURL(image.src);
  image.src = url;
}

export async function download(path, name) {
  const url = URL.createObjectURL(await (await request("GET", path)).blob());
  el("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

// Runs `step` now and then again after each pause, through refusals and lost connections.
export async function every(milliseconds, step) {
  for (;;) {
    await step().catch((error) => error instanceof Refused || console.error(error));
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  }
}

function signOut() {
  sessionStorage.clear();
  location.reload();
}

// Resolves with {name, roles} once a token with one of the roles is in hand, and shows the page.
export function signIn(...roles) {
  const linked = new URLSearchParams(location.hash.slice(1)).get("token");
  if (linked) {
    sessionStorage.setItem("token", linked);
    history.replaceState(null, "", location.pathname + location.search);
  }
  // A new link, pasted into this tab, changes only the fragment.
  addEventListener("hashchange", () => location.reload());
  byId("sign-out").onclick = signOut;
  return new Promise((resolve) => {
    async function attempt() {
      try {
        const holder = await api("GET", "/v1/me");
        if (!holder.roles.some((role) => roles.includes(role))) {
          throw new Error(`This page needs a token with the role ${roles.join(" or ")}.`);
        }
        byId("holder").textContent = holder.name;
        byId("sign-in").hidden = true;
        byId("page").hidden = byId("sign-out").hidden = false;
        resolve(holder);
      } catch (error) {
        ask(error.status === 401 ? "That token is unknown here, or has been revoked." : error.message);
      }
    }
    function ask(problem) {
      byId("sign-in-problem").textContent = problem;
      byId("sign-in").hidden = false;
      byId("token").select();
    }
    byId("sign-in").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem("token", byId("token").value.replace(/^.*#token=|[^!-~]/g, ""));
      attempt();
    };
    if (sessionStorage.getItem("token")) attempt();
    else ask("");
  });
}
