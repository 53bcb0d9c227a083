import { every, signIn } from "/static/nonesuch.js";
import { refreshOverview } from "/assets/overview.js";

await signIn("observer");
every(2000, () => refreshOverview(null));
