import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { findTool } from "../support/tools.js";
import { startMonitored } from "./support.js";

const executablePath = findTool("chromium");
const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];
const MARKUP = "<img src=x onerror=alert(1)>";

test.skipIf(!executablePath)("the page follows a pipeline on a phone, and what it quotes stays text", async () => {
  const { rig, session, query, url } = await startMonitored({ stallAfter: "300ms", token: "secret" }, MARKUP);
  rig.addLines(["1,a", `${MARKUP},b`]);
  await query.processAllAvailable();
  const browser = await chromium.launch({ executablePath, args: OFFLINE });
  onTestFinished(() => browser.close());
  const httpCredentials = { username: "anyone", password: "secret" };
  const page = await browser.newPage({ viewport: { width: 360, height: 740 }, colorScheme: "dark", httpCredentials });
  const [errors, origins] = [[], new Set()];
  page
    .on("pageerror", (error) => errors.push(error))
    .on("request", (request) => origins.add(new URL(request.url()).origin));
  await page.goto(url);
  expect(await page.textContent("h2")).toBe(MARKUP);
  expect(await page.textContent(".batches")).toContain(query.lastProgress.sink.labels[0]);
  expect(await page.textContent(".faults")).toContain("id: ");

  const fault = rig.sandbox.inject({
    step: "commit",
    action: "fail",
    times: Infinity,
    message: `too many versions ${MARKUP}`,
  });
  rig.addRows([2]);
  await page.waitForSelector(`.stalled .cause:has-text("${MARKUP}")`);
  expect(await page.locator("img").count()).toBe(0);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
  expect(await page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe("rgb(13, 19, 25)");

  fault.clear();
  await session.close();
  await page.waitForSelector('#verdict:has-text("No answer")');
  expect([errors, [...origins]]).toEqual([[], [url]]);
});
