// Starts the page. The binary joins the modules into one scope, so each import takes one line and
// no two modules share a name at their top level.

import { one } from "./dom.js";
import { LivePage } from "./live.js";
import { startReport } from "./report.js";

one(document, "#theme", HTMLElement).addEventListener("click", () => {
  const { dataset } = document.documentElement;
  const usual = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  dataset.theme = (dataset.theme ?? usual) === "dark" ? "light" : "dark";
});

if (document.body.matches(".live")) new LivePage().start();
else startReport();
