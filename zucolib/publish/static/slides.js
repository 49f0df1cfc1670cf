// Starts a deck. It runs before MathJax and figures.js, and prepares their work.
window.MathJax = { options: { enableMenu: false }, startup: { elements: [".math"] } };

const PANEL_GAP = 0.11; // of the figure's width: room for the next panel's axis labels
const BOTTOM_MARGIN = 90; // px, at most. The book leaves more, for labels that wrap on a phone.

// The book stacks its teaching panels, each with an x axis of its own. On a wide slide they stand in a row.
function panelsInARow(layout) {
  const suffixes = Object.keys(layout)
    .filter((key) => /^yaxis\d*$/.test(key))
    .map((key) => key.replace("yaxis", ""));
  const isStacked = suffixes.every((n) => layout[`xaxis${n}`]?.anchor === `y${n}` && !layout[`xaxis${n}`].domain);
  if (!isStacked) return;
  const pitch = (1 + PANEL_GAP) / suffixes.length;
  suffixes.forEach((n, place) => {
    layout[`xaxis${n}`].domain = [place * pitch, (place + 1) * pitch - PANEL_GAP];
    layout[`yaxis${n}`].domain = [0, 1];
  });
  for (const shade of layout.shapes ?? []) {
    if (shade.yref === "paper") Object.assign(shade, { y0: 0, y1: 1 });
  }
}

for (const box of document.querySelectorAll(".zuco-figure")) {
  const description = box.previousElementSibling;
  const figure = JSON.parse(description.textContent);
  // A figure takes the height that the slide's text leaves.
  delete figure.layout.height;
  box.style.removeProperty("height");
  box.dataset.preventSwipe = ""; // a finger on a slider must not turn the slide
  if (figure.layout.margin?.b > BOTTOM_MARGIN) figure.layout.margin.b = BOTTOM_MARGIN;
  panelsInARow(figure.layout);
  description.textContent = JSON.stringify(figure);
}

Reveal.initialize({
  // A small slide, which reveal.js enlarges: on a screen of 1280 x 720, the figures' 13 px text is 19.5 px.
  width: 854,
  height: 480,
  margin: 0,
  maxScale: 10,
  center: false,
  display: "flex",
  transition: "none",
  controlsLayout: "edges",
  controlsTutorial: false,
  hash: true,
  slideNumber: "c/t",
  defaultTiming: 0,
  scrollActivationWidth: null,
  // Every figure is drawn at the start, so that no slide waits.
  viewDistance: Infinity,
  mobileViewDistance: Infinity,
  pdfSeparateFragments: false,
  plugins: [RevealNotes],
});
