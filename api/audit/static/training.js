// The first page of the training, with a link to each of the others.
import { api, download, signIn } from "/static/nonesuch.js";
import { attempt } from "/assets/words.js";

await signIn("lead");
const links = await api("GET", "/v1/training");
for (const item of document.querySelectorAll("[data-page]")) {
  item.hidden = !links[item.dataset.page];
  item.querySelector("a").href = links[item.dataset.page] ?? "";
}
for (const button of document.querySelectorAll("[data-file]")) {
  button.onclick = attempt(() => download(`/v1/training/${button.dataset.file}`, button.dataset.file));
}
