import { createHash } from "node:crypto";
import { SCRIPT } from "./script.js";
import { STYLE } from "./style.js";

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="#1d8fa8" stroke-width="2.4" stroke-linecap="round"><path d="M2 6q5-4 10 0t10 0M2 12q5-4 10 0t10 0M2 18q5-4 10 0t10 0"/></svg>`;

export const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Millrace</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${STYLE}</style>
<header>
  <h1>${LOGO}Millrace</h1>
  <p id="verdict" class="badge" role="status">Connecting</p>
  <p id="process"></p>
</header>
<main></main>
<noscript>This page needs JavaScript. <a href="healthz">healthz</a> and <a href="metrics">metrics</a> do not.</noscript>
<script type="module">${SCRIPT}</script>
</html>`;

const hashOf = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** The page can run only its own script, and reach only its own server. */
export const PAGE_POLICY = [
  "default-src 'none'",
  `script-src ${hashOf(SCRIPT)}`,
  `style-src ${hashOf(STYLE)}`,
  "img-src data:",
  "connect-src 'self'",
  "base-uri 'none'",
].join("; ");
