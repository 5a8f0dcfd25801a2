// Draws the page's figures. A time axis counts real minutes from the start, and is labelled here (see clock.py).
// The figures are read from `source`, a document. A live page calls this again with each newer one, and a chart that is
// already drawn then keeps its zoom and its hidden series.
async function drawCharts(source) {
  "use strict";
  const { clock, figures } = JSON.parse(source.getElementById("data").textContent);
  const DAY = 1440;
  const INSET = 0.01; // keeps a step's two ends inside its slot, so that either one names that slot
  const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY];

  const spanAt = (minute) => clock.spans.findLast(([first]) => first <= minute) ?? clock.spans[0];
  // Minutes since 1970 on the local wall clock. Only Date's UTC methods read it, so the browser's zone plays no part.
  const wall = (minute, span = spanAt(minute)) => clock.start_ms / 6e4 + minute + span[1];
  const timeText = (minutes) => new Date(minutes * 6e4).toISOString().slice(11, 16);
  const dateText = (minutes) => new Date(minutes * 6e4).toUTCString().slice(0, 11).replace(/, 0?/, " ");
  const elapsedText = (minute) => `${Math.floor(minute / 60)}:${timeText(minute).slice(3)}`;

  function hoverText(from, length) {
    if (!clock.spans) return `${elapsedText(from)}${length > 1 ? "–" + elapsedText(from + length) : ""} from the start`;
    const start = wall(from);
    return `${dateText(start)}, ${timeText(start)}${length > 1 ? "–" + timeText(start + length) : ""} ${spanAt(from)[2]}`;
  }

  function ticks([from, to], widthPx) {
    const every = TICK_MINUTES.find((step) => (to - from) / step <= widthPx / 62) ?? TICK_MINUTES.at(-1);
    const tickvals = [], ticktext = [];
    for (let minute = Math.max(0, Math.ceil(from)); minute <= Math.min(to, clock.minutes); minute++) {
      const shown = clock.spans ? Math.round(wall(minute)) : minute;
      if ((clock.spans ? shown - Math.floor(wall(0) / DAY) * DAY : shown) % every) continue;
      // Plotly would use a tick's text as the hover label of a point right on it, so ticks stand a hair aside.
      tickvals.push(minute + ((minute < to ? 1 : -1) * (to - from)) / 3000);
      if (!clock.spans) ticktext.push(every < 60 ? elapsedText(minute) : `${minute / 60} h`);
      else if (every >= DAY) ticktext.push(`${dateText(shown).slice(4)}<br>${dateText(shown).slice(0, 3)}`);
      else if (minute === clock.minutes) ticktext.push(timeText(shown).replace("00:00", "24:00"));
      else if (shown % DAY === 0 || !ticktext.length) ticktext.push(`${timeText(shown)}<br>${dateText(shown).slice(4)}`);
      else if (spanAt(minute) !== spanAt(minute - every)) ticktext.push(`${timeText(shown)}<br>${spanAt(minute)[2]}`);
      else ticktext.push(timeText(shown));
    }
    return { tickvals, ticktext };
  }

  // Gives each trace its x from its timing, and returns the hover label of every x.
  function placeInTime(traces) {
    const labels = {}, timed = traces.filter((trace) => trace.timing);
    const mixed = new Set(timed.map(({ timing }) => timing.every)).size > 1;
    for (const trace of timed) {
      const { every, at } = trace.timing, count = (trace.z?.[0] ?? trace.y).length;
      const stepped = !trace.z && (at === "span" || (at === "end" && count === 1));
      const offsets = stepped ? [INSET, every - INSET] : [at === "end" ? every - INSET : every / 2];
      const x = [];
      for (let from = 0; from < count * every; from += every) {
        for (const offset of offsets) {
          x.push(from + offset);
          labels[(from + offset).toFixed(2)] ??= mixed ? hoverText(Math.floor(from + offset), 1) : hoverText(from, every);
        }
      }
      if (trace.z) Object.assign(trace, { x0: every / 2, dx: every });
      else Object.assign(trace, { x, y: stepped ? trace.y.flatMap((value) => [value, value]) : trace.y });
    }
    return labels;
  }

  async function draw(element, { data, layout, timed }) {
    const first = !element.layout, legend = element.parentElement.querySelector(".legend");
    for (const trace of data) trace.visible = legend.children[trace.meta]?.getAttribute("aria-pressed") !== "false";
    const axis = { gridcolor: "#e9ecf0", zerolinecolor: "#b9c0c9", automargin: true };
    const titled = (own) => ({ ...axis, ...own, title: { standoff: 8, font: { size: 12 }, ...own.title } });
    const timeTicks = (range) => ticks(range, element.clientWidth - (data[0].z ? 130 : 80));
    const whole = timed && [0, clock.minutes];
    const time = timed && {
      type: "linear", range: [...whole], autorangeoptions: { minallowed: 0, maxallowed: clock.minutes },
      hoverformat: ".2f", labelalias: placeInTime(data), tickangle: 0, ...timeTicks(whole),
    };
    await Plotly.react(element, data, {
      uirevision: 1,
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#566070" },
      margin: { l: 62, r: 20, t: 22, b: 38 },
      showlegend: false,
      hovermode: "x unified",
      hoverdistance: timed ? -1 : 20, // a step has points only at its ends
      hoverlabel: { namelength: -1, bgcolor: "#fff", bordercolor: "#b9c0c9", font: { size: 12, color: "#1c2430" } },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
      ...layout,
      xaxis: titled({ zeroline: false, ticks: "outside", ticklen: 4, tickcolor: "#b9c0c9", spikethickness: 1, ...layout.xaxis, ...time }),
      yaxis: titled({ ticklabelstandoff: 4, ...layout.yaxis }),
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    }, { displaylogo: false, showTips: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] });

    if (timed) {
      const retick = () => {
        const { tickvals, ticktext } = timeTicks(element.layout.xaxis.range);
        if (String(tickvals) === String(element.layout.xaxis.tickvals)) return;
        Plotly.relayout(element, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
      };
      element.removeAllListeners("plotly_relayout");
      element.on("plotly_relayout", retick);
      retick();
    }
    if (!first) return;
    legend.addEventListener("click", ({ target }) => {
      const button = target.closest("button"), place = [...legend.children].indexOf(button);
      if (!button) return;
      const visible = button.getAttribute("aria-pressed") !== "true";
      button.setAttribute("aria-pressed", visible);
      Plotly.restyle(element, { visible }, element.data.flatMap((trace, index) => (trace.meta === place ? [index] : [])));
    });
    let size = `${element.clientWidth} ${element.clientHeight}`;
    new ResizeObserver(() => {
      const { clientWidth: width, clientHeight: height } = element;
      if (element.isConnected && size !== `${width} ${height}`) Plotly.relayout(element, { width, height });
      size = `${width} ${height}`;
    }).observe(element);
  }

  // A dotted key that must wrap does so at its joints.
  for (const cell of document.querySelectorAll("th, dd")) {
    const parts = cell.textContent.split(/(?<=[a-z][._])(?=[a-z])/);
    if (parts.length > 1) cell.replaceChildren(...parts.flatMap((part) => [part, document.createElement("wbr")]));
  }
  for (const [place, element] of document.querySelectorAll(".chart").entries()) {
    const text = JSON.stringify([clock, figures[place]]);
    if (element.drawnFrom === text) continue;
    element.drawnFrom = text;
    await draw(element, figures[place]);
    await new Promise((resume) => setTimeout(resume)); // the reader can scroll while the rest are drawn
  }
  document.body.dataset.drawn = "all";
}
