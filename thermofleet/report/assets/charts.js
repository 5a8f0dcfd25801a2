// Draws the page's figures. A time axis counts real minutes from the start, and is labelled here (see clock.py).
// The figures are read from `source`, a document. A live page calls this again with each newer one, and a chart that is
// already drawn then keeps its zoom and its hidden series. A long run gets a bar that chooses a month or a day to show,
// and a period that is too long to draw slot by slot is drawn day by day.
async function drawCharts(source) {
  "use strict";
  const { clock, figures, limits } = JSON.parse(source.getElementById("data").textContent);
  const turn = (drawCharts.latest = { source });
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

  // The local days of the run, each with its first minute and the minute after its last.
  function daysOfRun() {
    const days = [];
    for (let minute = 0; minute < clock.minutes; minute += 15) { // clocks change on a quarter hour
      const shown = clock.spans ? wall(minute) : minute, number = Math.floor(shown / DAY);
      if (days.at(-1)?.number === number) continue;
      const from = days.length ? minute - (shown % DAY + DAY) % DAY : 0;
      if (days.length) days.at(-1).to = from;
      const name = clock.spans ? dateText(shown) : `Day ${number + 1}`;
      const month = clock.spans ? new Date(shown * 6e4).toUTCString().slice(8, 16) : `Month ${Math.floor(number / 30) + 1}`;
      days.push({ number, from, to: clock.minutes, name, month });
    }
    return days;
  }

  // The minutes that the reader has chosen to see. This makes the bar, if the run needs one and the page lacks it.
  function chosenPeriod() {
    let bar = document.getElementById("period");
    if (bar && bar.madeFor !== JSON.stringify(clock)) bar = bar.remove();
    if (!days.length) return [0, clock?.minutes];
    if (!bar) {
      bar = Object.assign(document.createElement("div"), { id: "period", madeFor: JSON.stringify(clock) });
      bar.innerHTML = `Charts through time show <select aria-label="Month"></select> <select aria-label="Day"></select>`;
      const [month, day] = bar.children, options = (all, names) => [new Option(all, ""), ...names.map((n) => new Option(n))];
      month.append(...options("the whole run", [...new Set(days.map((each) => each.month))]));
      month.hidden = clock.minutes <= limits.inFull;
      const offerDays = () => {
        day.hidden = !month.hidden && !month.value;
        day.replaceChildren(...options("every day", days.filter((d) => month.hidden || d.month === month.value).map((d) => d.name)));
      };
      offerDays();
      month.addEventListener("change", offerDays);
      bar.addEventListener("change", () => drawCharts(drawCharts.latest.source));
      document.querySelector("main").after(bar);
    }
    const [month, day] = [...bar.children].map((select) => select.value);
    const chosen = days.filter((each) => (!month || each.month === month) && (!day || each.name === day));
    return [chosen[0].from, chosen.at(-1).to];
  }

  function monthTicks([from, to], widthPx) {
    const firsts = days.filter((day, place) => day.month !== days[place - 1]?.month && from <= day.from && day.from <= to)
      .filter((day, place, all) => !(place === 0 && all[1]?.from - day.from < 20 * DAY));
    const shown = firsts.filter((_, place) => place % Math.ceil((firsts.length * 44) / widthPx) === 0);
    return { tickvals: shown.map((day) => day.from), ticktext: shown.map((day) => day.month.replace(" ", "<br>")) };
  }

  function ticks([from, to], widthPx) {
    const every = TICK_MINUTES.find((step) => (to - from) / step <= widthPx / 62) ?? TICK_MINUTES.at(-1);
    if (to - from > 100 * DAY) return monthTicks([from, to], widthPx);
    const tickvals = [], ticktext = [];
    for (let minute = Math.max(0, Math.ceil(from)); minute <= Math.min(to, clock.minutes); minute++) {
      const shown = clock.spans ? Math.round(wall(minute)) : minute;
      if ((clock.spans ? shown - Math.floor(wall(period[0]) / DAY) * DAY : shown) % every) continue;
      // Plotly would use a tick's text as the hover label of a point right on it, so ticks stand a hair aside.
      tickvals.push(minute + ((minute < to ? 1 : -1) * (to - from)) / 3000);
      if (!clock.spans) ticktext.push(every < 60 ? elapsedText(minute) : `${minute / 60} h`);
      else if (every >= DAY) ticktext.push(`${dateText(shown).slice(4)}<br>${dateText(shown).slice(0, 3)}`);
      else if (minute === period[1]) ticktext.push(timeText(shown).replace("00:00", "24:00"));
      else if (shown % DAY === 0 || !ticktext.length) ticktext.push(`${timeText(shown)}<br>${dateText(shown).slice(4)}`);
      else if (spanAt(minute) !== spanAt(minute - every)) ticktext.push(`${timeText(shown)}<br>${spanAt(minute)[2]}`);
      else ticktext.push(timeText(shown));
    }
    return { tickvals, ticktext };
  }

  const DAILY = {
    mean: (values) => values.reduce((sum, value) => sum + value) / values.length,
    highest: (values) => values.reduce((most, value) => (Math.abs(value) > Math.abs(most) ? value : most)),
    end: (values) => values.at(-1),
  };

  // Gives each trace one value a day, and returns the hover label of every x. A day with no value at all is a gap.
  function placeByDay(traces, daily) {
    const labels = {}, offsets = (day) => (daily === "end" ? [day.to - INSET] : [day.from + INSET, day.to - INSET]);
    for (const trace of traces.filter((each) => each.timing)) {
      const { every } = trace.timing, lived = days.filter((day) => day.from < (trace.z?.[0] ?? trace.y).length * every);
      const fold = (values) => lived.map(({ from, to }) => {
        const known = values.slice(Math.ceil(from / every), Math.ceil(to / every)).filter((value) => value !== null);
        return known.length ? DAILY[daily](known) : null;
      });
      const places = lived.map((day) => (trace.z ? [(day.from + day.to) / 2] : offsets(day)));
      places.forEach((own, place) => own.forEach((x) => (labels[x.toFixed(2)] = lived[place].name)));
      if (trace.z) Object.assign(trace, { x: [...lived.map((day) => day.from), lived.at(-1).to], z: trace.z.map(fold) });
      else Object.assign(trace, { x: places.flat(), y: fold(trace.y).flatMap((y, place) => places[place].map(() => y)) });
    }
    return labels;
  }

  // Gives each trace its x from its timing, keeps what lies in the period, and returns the hover label of every x.
  function placeInTime(traces) {
    const labels = {}, timed = traces.filter((trace) => trace.timing);
    const mixed = new Set(timed.map(({ timing }) => timing.every)).size > 1;
    for (const trace of timed) {
      const { every, at } = trace.timing, first = Math.floor(period[0] / every);
      const within = (values) => values.slice(first, Math.ceil(period[1] / every));
      Object.assign(trace, trace.z ? { z: trace.z.map(within) } : { y: within(trace.y) });
      const count = (trace.z?.[0] ?? trace.y).length;
      const stepped = !trace.z && (at === "span" || (at === "end" && count === 1));
      const offsets = stepped ? [INSET, every - INSET] : [at === "end" ? every - INSET : every / 2];
      const x = [];
      for (let from = first * every; from < (first + count) * every; from += every) {
        for (const offset of offsets) {
          x.push(from + offset);
          labels[(from + offset).toFixed(2)] ??= mixed ? hoverText(Math.floor(from + offset), 1) : hoverText(from, every);
        }
      }
      if (trace.z) Object.assign(trace, { x0: (first + 0.5) * every, dx: every });
      else Object.assign(trace, { x, y: stepped ? trace.y.flatMap((value) => [value, value]) : trace.y });
    }
    return labels;
  }

  const days = clock?.minutes > limits.long ? daysOfRun() : [], period = chosenPeriod();
  const byDay = period[1] - period[0] > limits.inFull;

  async function draw(element, { data, layout, timed, daily }) {
    if (data[0].z) daily = "highest";
    element.parentElement.dataset.daily = timed && byDay ? daily : "";
    const first = !element.layout, legend = element.parentElement.querySelector(".legend");
    for (const trace of data) trace.visible = legend.children[trace.meta]?.getAttribute("aria-pressed") !== "false";
    const axis = { gridcolor: "#e9ecf0", zerolinecolor: "#b9c0c9", automargin: true };
    const titled = (own) => ({ ...axis, ...own, title: { standoff: 8, font: { size: 12 }, ...own.title } });
    const timeTicks = (range) => ticks(range, element.clientWidth - (data[0].z ? 130 : 80));
    const whole = period;
    const time = timed && {
      type: "linear", range: [...whole], autorangeoptions: { minallowed: period[0], maxallowed: period[1] },
      hoverformat: ".2f", labelalias: byDay ? placeByDay(data, daily) : placeInTime(data),
      tickangle: 0, ...timeTicks(whole),
    };
    await Plotly.react(element, data, {
      uirevision: timed ? String(period) : 1,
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
  delete document.body.dataset.drawn;
  const distance = (element) => Math.abs(element.getBoundingClientRect().top - innerHeight / 3);
  const nearestFirst = [...document.querySelectorAll(".chart").entries()].sort(([, a], [, b]) => distance(a) - distance(b));
  for (const [place, element] of nearestFirst) {
    const text = JSON.stringify([clock, figures[place], figures[place].timed && period]);
    if (element.drawnFrom === text) continue;
    element.drawnFrom = text;
    await draw(element, figures[place]);
    await new Promise((resume) => setTimeout(resume)); // the reader can scroll while the rest are drawn
    if (drawCharts.latest !== turn) return;
  }
  document.body.dataset.drawn = "all";
}
