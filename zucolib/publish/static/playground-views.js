// The playground's three views, drawn with plotly in the colours of the page's theme.
const PlaygroundViews = (() => {
  "use strict";

  // Judgements, made by eye.
  const MOST_POINTS = 1024; // in one line: more cost time, and no view has the pixels to show them
  const WINDOWS_SHOWN = 4; // the profile shows at least this many windows,
  const SAMPLES_SHOWN = 512; // and at least this many samples
  const STEEPEST_SLOPE = 1.2; // a line of this slope runs from corner to corner of the log-log plot
  const ROOM_FOR_A_TITLE = 150; // pixels; a lower view leaves out the title of its time axis
  const PIXELS_FOR_A_TICK = 18;
  const MOST_TICKS = 7;

  const AT_ONCE = { transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
  const lastDrawn = new Map(); // for each view, its layout and its data as text
  let waiting = null; // the newest result that is not yet drawn

  // The colours that playground.css gives for the theme in use.
  function coloursOf(box) {
    const style = getComputedStyle(box);
    const colours = { text: style.color };
    for (const name of ["data", "fit", "faint", "grid", "shade"]) {
      colours[name] = style.getPropertyValue(`--playground-${name}`).trim();
    }
    return colours;
  }

  // The points of a series. Of a long one, only the lowest and highest of each stretch, so no spike is lost.
  function outline(values) {
    if (values.length <= MOST_POINTS) return { x: [...values.keys()], y: [...values] };
    const stretch = Math.ceil((2 * values.length) / MOST_POINTS);
    const x = [];
    for (let start = 0; start < values.length; start += stretch) {
      const part = values.subarray(start, start + stretch);
      const lowest = start + part.indexOf(Math.min(...part));
      const highest = start + part.indexOf(Math.max(...part));
      x.push(Math.min(lowest, highest), Math.max(lowest, highest));
    }
    return { x, y: x.map((place) => values[place]) };
  }

  // Each window's fit as a line of its own: plotly lifts the pen at a null.
  function pieces(fitted, scale) {
    const pointsInAPiece = Math.min(scale, 17); // enough for a smooth parabola
    const x = [];
    const y = [];
    for (let start = 0; start < fitted.length; start += scale) {
      for (let point = 0; point < pointsInAPiece; point++) {
        const place = start + Math.round((point * (scale - 1)) / (pointsInAPiece - 1));
        x.push(place);
        y.push(fitted[place]);
      }
      x.push(null);
      y.push(null);
    }
    return { x, y };
  }

  function line(points, color, width, dash = "solid") {
    return { ...points, mode: "lines", line: { color, width, dash } };
  }

  // Upright bands, each from `start` to `end`. They are one trace, as plotly is slow to draw many shapes.
  function bands(ranges, colours) {
    const x = ranges.flatMap(({ start, end }) => [start, start, end, end]);
    const y = ranges.flatMap(() => [0, 1, 1, 0]);
    return { x, y, yaxis: "y2", mode: "none", fill: "toself", fillcolor: colours.shade };
  }

  async function plot(box, colours, traces, xaxis, yaxis) {
    const axis = {
      gridcolor: colours.grid,
      linecolor: colours.faint,
      tickcolor: colours.faint,
      ticks: "outside",
      ticklen: 3,
      zeroline: false,
      // With these two, plotly need not measure each label, which is slow.
      tickangle: 0,
      ticklabeloverflow: "allow",
    };
    const layout = {
      width: box.clientWidth,
      height: box.clientHeight,
      margin: { l: 60, r: 16, t: 4, b: xaxis.title ? 36 : 20, autoexpand: false },
      font: { family: "system-ui, sans-serif", size: 12, color: colours.text },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: traces.some((trace) => trace.showlegend),
      legend: { x: 1, xanchor: "right", y: 0, yanchor: "bottom" },
      xaxis: { ...axis, ...xaxis },
      yaxis: { ...axis, ...yaxis },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false },
    };
    const data = traces.map((trace) => ({ showlegend: false, ...trace }));

    // Axes take longer to draw than lines, and lines longer than DFA. So only what changed is drawn again.
    const before = lastDrawn.get(box);
    const now = { layout: JSON.stringify(layout), data: JSON.stringify(data) };
    lastDrawn.set(box, now);
    if (now.layout !== before?.layout) {
      // A static plot leaves a finger free to scroll the page.
      await Plotly.react(box, data, layout, { staticPlot: true, typesetMath: false });
    } else if (now.data !== before.data) {
      await Plotly.animate(box, { data }, AT_ONCE);
    }
  }

  function title(text) {
    return { text, standoff: 4, font: { size: 12 } };
  }

  function timeAxis(box, samples) {
    const axis = { range: [0, samples], showgrid: false, tickformat: ",d", nticks: 5 };
    if (box.clientHeight >= ROOM_FOR_A_TITLE) axis.title = title("sample");
    else axis.labelalias = { 0: "sample 0" };
    return axis;
  }

  // An axis for these values. Its ends are round, so that it stays still through small changes.
  function sizeAxis(box, values) {
    const lowest = Math.min(...values);
    const highest = Math.max(...values);
    const step = 2 ** Math.ceil(Math.log2((highest - lowest) / 4));
    const range = [Math.floor(lowest / step) * step, Math.ceil(highest / step) * step];
    const nticks = Math.min(Math.floor(box.clientHeight / PIXELS_FOR_A_TICK), MOST_TICKS);
    return { title: title("SDs"), range, showgrid: false, nticks };
  }

  function samplesShown({ length, window }) {
    return Math.min(length, Math.max(SAMPLES_SHOWN, WINDOWS_SHOWN * window));
  }

  function drawSignal(box, settings, result) {
    const colours = coloursOf(box);
    const signal = outline(result.signal);
    const traces = [line(signal, colours.data, 1), bands([{ start: 0, end: samplesShown(settings) }], colours)];
    return plot(box, colours, traces, timeAxis(box, settings.length), sizeAxis(box, signal.y));
  }

  function drawProfile(box, settings, result) {
    const colours = coloursOf(box);
    const shown = samplesShown(settings);
    const wholeWindows = Math.floor(shown / settings.window);
    const everySecondWindow = [];
    for (let number = 0; number < wholeWindows; number += 2) {
      everySecondWindow.push({ start: number * settings.window, end: (number + 1) * settings.window });
    }
    const profile = outline(result.profile.subarray(0, shown));
    const fits = pieces(result.fitted.subarray(0, wholeWindows * settings.window), settings.window);
    const traces = [line(profile, colours.data, 1.5), line(fits, colours.fit, 2.5), bands(everySecondWindow, colours)];
    const heights = [...profile.y, ...fits.y].filter((height) => height !== null);
    return plot(box, colours, traces, timeAxis(box, shown), sizeAxis(box, heights));
  }

  // A logarithmic axis with plain numbers at its ticks. plotly takes the range as logarithms.
  function logAxis(name, logLow, logHigh, ticks) {
    return {
      type: "log",
      title: title(name),
      range: [logLow, logHigh],
      tickvals: ticks,
      ticktext: ticks.map((tick) => tick.toLocaleString("en")),
    };
  }

  function drawLogLog(box, settings, result) {
    const colours = coloursOf(box);
    const { scales, F, noiseF, exponent, intercept } = result;
    const ends = [settings.from, settings.to];
    const fittedLine = { x: ends, y: ends.map((scale) => 10 ** intercept * scale ** exponent) };
    const chosen = { x: [settings.window], y: [result.windowF] };
    const ring = { color: colours.fit, size: 15, symbol: "circle-open", line: { width: 3 } };
    const noiseAlone = line({ x: scales, y: noiseF }, colours.faint, 1.5, "dash");
    const traces = [
      { ...noiseAlone, name: "noise alone", showlegend: noiseF.length > 0 },
      { x: scales, y: F, mode: "markers", marker: { color: colours.data, size: 6 } },
      line(fittedLine, colours.text, 1.5),
      { ...chosen, mode: "markers", marker: ring },
      bands([{ start: settings.from, end: settings.to }], colours),
    ];

    // If the axis just held the points, every slope would look the same. So it keeps its span if it can.
    const margin = 0.1; // in log10
    const left = Math.log10(scales[0]) - margin;
    const right = Math.log10(scales.at(-1)) + margin;
    const step = 0.25; // the other axis moves in such steps
    const lowest = Math.floor((Math.log10(Math.min(...F, ...noiseF)) - margin) / step) * step;
    const highest = Math.ceil((Math.log10(Math.max(...F, ...noiseF)) + margin) / step) * step;
    const span = Math.max(STEEPEST_SLOPE * (right - left), highest - lowest);
    const middle = (lowest + highest) / 2;
    const xaxis = logAxis("window size n (samples)", left, right, [4, 16, 64, 256, 1024, 4096]);
    const holdsFewDecades = span < 2.2;
    const yTicks = holdsFewDecades ? [0.03, 0.1, 0.3, 1, 3, 10, 30, 100] : [0.001, 0.01, 0.1, 1, 10, 100, 1000];
    const yaxis = logAxis("F (SDs)", middle - span / 2, middle + span / 2, yTicks);
    return plot(box, colours, traces, xaxis, yaxis);
  }

  // plotly finishes a drawing some time later. Of the results that come meanwhile, only the newest is drawn.
  async function draw(views, settings, result) {
    waiting = { settings, result };
    if (views.getAttribute("aria-busy") === "true") return;
    views.setAttribute("aria-busy", "true");
    const box = (name) => views.querySelector(`[data-view="${name}"] > div`);
    try {
      // Views without a width are out of sight, and are drawn when they get one.
      while (waiting && views.clientWidth > 0) {
        const next = waiting;
        waiting = null;
        await Promise.all([
          drawSignal(box("signal"), next.settings, next.result),
          drawProfile(box("profile"), next.settings, next.result),
          drawLogLog(box("log-log"), next.settings, next.result),
        ]);
      }
    } finally {
      views.setAttribute("aria-busy", "false");
    }
  }

  return { draw };
})();
