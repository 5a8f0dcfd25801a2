// Asks the server for newer frames, and changes only what differs, so that the reader keeps their place.
(async () => {
  "use strict";
  const LEAST_REST_MS = 250, RETRY_MS = 2000;
  const LOST = "Nothing answers at this address, so the page stands still. It will carry on if the server comes back.";
  const status = Object.assign(document.createElement("div"), { id: "status" });
  const [progress, notice] = ["progress", "notice"].map((className) =>
    status.appendChild(Object.assign(document.createElement("p"), { className })));
  notice.setAttribute("role", "status");
  document.querySelector("main").before(status);

  // An element is known from frame to frame by its kind, its heading, and how many like it come before it.
  function byKey(parent) {
    const found = new Map();
    for (const child of parent.children) {
      let key = `${child.tagName} ${child.querySelector("h2, h3")?.textContent} ${!!child.querySelector(".chart")}`;
      while (found.has(key)) key += "+";
      found.set(key, child);
    }
    return found;
  }

  function update(shown, fresh) {
    const html = fresh.outerHTML;
    if (shown.madeFrom === html) return;
    shown.madeFrom = html;
    if (shown.matches(".chart")) return void (shown.style.height = fresh.style.height); // drawCharts does the rest
    for (const { name, value } of fresh.attributes) shown.setAttribute(name, value);
    if (shown.matches("main, section, figure, details, .scroll")) return merge(shown, fresh);
    const hidden = [...shown.querySelectorAll('[aria-pressed="false"]')].map((button) => button.textContent);
    shown.replaceChildren(...fresh.childNodes);
    for (const button of shown.querySelectorAll("[aria-pressed]")) {
      button.setAttribute("aria-pressed", !hidden.includes(button.textContent));
    }
  }

  function merge(shown, fresh) {
    const old = byKey(shown), wanted = byKey(fresh);
    for (const [key, element] of old) {
      if (wanted.has(key)) continue;
      element.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
      element.remove();
    }
    [...wanted].forEach(([key, element], place) => {
      const kept = old.get(key) ?? element;
      if (kept !== element) update(kept, element);
      if (shown.children[place] !== kept) shown.insertBefore(kept, shown.children[place] ?? null);
    });
  }

  for (let seen = "", restMs = 0; ; ) {
    await new Promise((resume) => setTimeout(resume, restMs));
    const news = await fetch(`news?seen=${seen}`).then((answer) => answer.json()).catch(() => null);
    const said = news ? news.notice : LOST;
    if (notice.textContent !== said) notice.textContent = said;
    restMs = news ? LEAST_REST_MS : RETRY_MS;
    if (!news) continue;
    const began = performance.now();
    progress.textContent = news.progress;
    status.style.setProperty("--share", news.share);
    if (news.page) {
      const frame = new DOMParser().parseFromString(news.page, "text/html");
      frame.querySelector("noscript").remove();
      document.title = frame.title;
      for (const part of ["header", "main"]) update(document.querySelector(part), frame.querySelector(part));
      await drawCharts(frame);
    }
    seen = news.version;
    if (news.finished) break;
    restMs = Math.max(restMs, 2 * (performance.now() - began)); // a slow drawing must leave the reader most of the time
  }
  status.className = "finished";
})();
