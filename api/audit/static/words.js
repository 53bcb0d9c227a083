// Small things that the audit's pages share.
import { byId } from "/static/nonesuch.js";

export const number = (value) => value.toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

// Only if it differs, so that a screen reader does not repeat itself at every refresh.
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

const drawn = new Map();

// Builds the element's children again only when the data has changed, so that focus stays where it is.
export function redraw(id, data, build) {
  const text = JSON.stringify(data);
  if (drawn.get(id) === text) return;
  drawn.set(id, text);
  byId(id).replaceChildren(...build(data));
}

export function showStep(current) {
  [...byId("steps").children].forEach((item, at) => (item.ariaCurrent = at === current ? "step" : null));
}

// A handler that runs `action` once at a time, and shows a failure in the nearest panel or dialog.
export function attempt(action) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    const panel = event.target.closest(".panel, .state, dialog");
    const problem = panel.querySelector(".problem");
    problem.textContent = "";
    busy = panel.ariaBusy = true;
    try {
      await action(event);
    } catch (error) {
      problem.textContent = error.message;
    } finally {
      busy = panel.ariaBusy = false;
    }
  };
}
