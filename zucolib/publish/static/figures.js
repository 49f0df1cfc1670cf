// Plotly's own long menus are hard to scroll, above all on a phone, so the browser's take their place.
function nativeMenu(box, menu) {
  const select = document.createElement("select");
  for (const { label } of menu.buttons) {
    select.add(new Option(new DOMParser().parseFromString(label, "text/html").body.textContent));
  }
  select.selectedIndex = menu.active ?? 0;
  select.style[menu.xanchor ?? "left"] = "12px";
  select.ariaLabel = menu.name ?? "What the figure shows";
  select.onchange = () => {
    const { method, args } = menu.buttons[select.selectedIndex];
    Plotly[method](box, ...args);
  };
  return select;
}

// The pair picker subtracts by stacking on an unseen line, which plotly would also make room for.
function fitStacked(box) {
  const seen = box.calcdata.filter(([{ trace }]) => trace.stackgroup && trace.line.width > 0);
  const values = [0, ...seen.flat().map((point) => point.y).filter(Number.isFinite)];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) / 12;
  if (margin > 0) Plotly.relayout(box, { "yaxis.range": [low - margin, high + margin] });
}

// The dark theme. A grey is mirrored in lightness, so that white becomes the page's colour and black nearly white.
// Other colours keep their hue, and are lightened a little.
const DARK_PAGE = [18, 18, 18];
const GREYISH = 24; // the widest spread of red, green and blue, out of 255, that counts as a grey

function darkColour(colour) {
  const probe = new Option().style;
  probe.color = { white: "#fff", black: "#000" }[colour] ?? colour;
  if (!probe.color.startsWith("rgb")) return colour;
  const [red, green, blue, opacity = 1] = probe.color.match(/[\d.]+/g).map(Number);
  const parts = [red, green, blue];
  const isGrey = Math.max(...parts) - Math.min(...parts) <= GREYISH;
  const changed = parts.map((part, index) =>
    isGrey ? 255 - (part * (255 - DARK_PAGE[index])) / 255 : part + 0.22 * (255 - part),
  );
  return `rgba(${changed.map(Math.round)},${opacity})`;
}

// Colour scales stay as they are, since captions name their colours.
function darkened(value, key = "") {
  if (typeof value === "string") {
    if (key === "shadow") return value.replaceAll("white", darkColour("white"));
    return /color(way)?$/.test(key) ? darkColour(value) : value;
  }
  if (Array.isArray(value)) return value.map((item) => darkened(item, key));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, darkened(item, name)]));
}

function darkFigure(light) {
  // Plotly's own defaults for these are made for a light page, so they are spelled out.
  for (const menu of light.layout.updatemenus ?? []) {
    menu.bgcolor ??= "#eee";
    menu.showactive = false;
  }
  const dark = darkened(light);
  // Marks that lie on a colour map keep the colours that suit it.
  if (light.data.some((trace) => trace.type === "heatmap")) {
    light.data.forEach((trace, index) => {
      if (trace.mode === "markers") dark.data[index] = trace;
    });
  }
  return dark;
}

const isDark = () => document.documentElement.dataset.theme === "dark";

// A toolbar would cover a narrow figure, and a drag that zooms traps a finger that is scrolling the page.
const isPhone = () => matchMedia("(max-width: 600px), (pointer: coarse)").matches;

function draw(box) {
  const stored = JSON.parse(box.previousElementSibling.textContent);
  const figure = isDark() ? darkFigure(stored) : stored;
  figure.config = {
    ...figure.config,
    showSendToCloud: false,
    displaylogo: false,
    typesetMath: false,
    displayModeBar: isPhone() ? false : "hover",
    modeBarButtons: [["toImage", "resetScale2d"]],
  };
  if (isPhone()) figure.layout.dragmode = false;
  const menus = (figure.layout.updatemenus ?? []).filter((menu) => menu.buttons.length > 8);
  menus.forEach((menu) => (menu.visible = false));
  box.dataset.dark = isDark();
  box.querySelectorAll("select").forEach((select) => select.remove());
  Plotly.newPlot(box, figure).then(() => {
    box.append(...menus.map((menu) => nativeMenu(box, menu)));
    if (figure.data.some((trace) => trace.stackgroup)) {
      fitStacked(box);
      box.on("plotly_restyle", () => fitStacked(box));
    }
    box.classList.add("drawn");
  });
}

function followTheme() {
  for (const box of document.querySelectorAll(".zuco-figure.drawn")) {
    if (box.dataset.dark !== String(isDark())) draw(box);
  }
}

// Draws each stored plotly figure once its box has a width, and again when that width or the theme changes.
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const watcher = new ResizeObserver((entries) => {
    for (const { target: box, contentRect } of entries) {
      const width = String(Math.round(contentRect.width));
      if (width === "0" || width === box.dataset.width) continue;
      const drawn = box.dataset.width !== undefined;
      box.dataset.width = width;
      if (drawn) Plotly.Plots.resize(box);
      else draw(box);
    }
  });
  document.querySelectorAll(".zuco-figure").forEach((box) => watcher.observe(box));
  new MutationObserver(followTheme).observe(document.documentElement, { attributeFilter: ["data-theme"] });
});

// Paper is white, whatever the screen's theme.
let themeOnScreen;
window.addEventListener("beforeprint", () => {
  themeOnScreen = document.documentElement.dataset.theme;
  document.documentElement.dataset.theme = "light";
  followTheme();
});
window.addEventListener("afterprint", () => (document.documentElement.dataset.theme = themeOnScreen));
