// The playground's controls: read the sliders, have PlaygroundDFA compute, and have PlaygroundViews draw.
(() => {
  "use strict";

  const FEWEST_WINDOWS = 4; // F is an average over at least this many, as in chapter 0
  const FEWEST_STEPS_IN_A_FIT = 2; // three points
  const DRAWS_LISTED = 8;

  const playground = document.getElementById("playground-tool");
  const task = playground.querySelector(".playground-task");
  const views = playground.querySelector(".playground-views");
  const sliders = {};
  for (const input of playground.querySelectorAll('input[type="range"]')) {
    sliders[input.name] = {
      input,
      values: JSON.parse(input.dataset.values),
      words: input.parentElement.querySelector("span"),
      reveal: input.parentElement.querySelector("button"),
      // Where the reader put it. A short signal may hold it lower, and it returns when there is room.
      wanted: Number(input.defaultValue),
    };
  }

  let seed = 1;
  let earlierEstimates = []; // of other noises, with the present settings
  let lastNoise = {};
  let result = null;
  let updateIsDue = false;

  // ---- From the sliders to a result

  function scalesFor(length) {
    return sliders.window.values.filter((scale) => scale <= length / FEWEST_WINDOWS);
  }

  // Put each slider where it is wanted, as far as the signal's length allows. Returns their values.
  function settle() {
    const places = {};
    for (const [name, slider] of Object.entries(sliders)) places[name] = slider.wanted;
    const longest = scalesFor(sliders.length.values[places.length]).length - 1;
    places.window = Math.min(places.window, longest);
    places.from = Math.min(places.from, longest - FEWEST_STEPS_IN_A_FIT);
    places.to = Math.min(Math.max(places.to, places.from + FEWEST_STEPS_IN_A_FIT), longest);

    const settings = {};
    for (const [name, slider] of Object.entries(sliders)) {
      slider.input.value = places[name];
      settings[name] = slider.values[places[name]];
    }
    return settings;
  }

  // Most sliders leave the noise as it is, so the last one is kept with its F.
  function noiseFor({ length, exponent, order }) {
    const key = [length, exponent, order, seed].join();
    if (key !== lastNoise.key) {
      const samples = PlaygroundDFA.noise(length, exponent, seed);
      lastNoise = { key, samples, F: PlaygroundDFA.fluctuation(samples, scalesFor(length), order) };
    }
    return lastNoise;
  }

  function analyse(settings) {
    const noise = noiseFor(settings);
    const signal = PlaygroundDFA.disturb(noise.samples, settings, seed);
    const profile = PlaygroundDFA.profile(signal);
    const fitted = PlaygroundDFA.fits(profile, settings.window, settings.order);

    const scales = scalesFor(settings.length);
    const isDisturbed = settings.strength > 0 || settings.trend > 0 || settings.spikes > 0;
    const F = isDisturbed ? PlaygroundDFA.fluctuation(signal, scales, settings.order) : noise.F;
    const noiseF = isDisturbed ? noise.F : []; // to compare with, if it differs
    const windowF = F[scales.indexOf(settings.window)];

    const first = scales.indexOf(settings.from);
    const end = scales.indexOf(settings.to) + 1;
    const { exponent, intercept } = PlaygroundDFA.powerLaw(scales.slice(first, end), F.slice(first, end));
    return { signal, profile, fitted, scales, F, windowF, noiseF, exponent, intercept };
  }

  // ---- Showing it

  function inWords(name, value) {
    const number = value.toLocaleString("en");
    switch (name) {
      case "exponent":
        return value.toFixed(2);
      case "frequency":
        return `${number} Hz`;
      case "strength":
      case "trend":
        return value === 0 ? "none" : `${number} SD`;
      case "spikes":
        return value === 0 ? "none" : number;
      case "order":
        return value === 1 ? "1: lines" : "2: parabolas";
      default:
        return `${number} samples`;
    }
  }

  function show(what, text) {
    const place = playground.querySelector(`[data-shows="${what}"]`);
    if (place.textContent !== text) place.textContent = text; // or a screen reader says it again
  }

  function update() {
    updateIsDue = false;
    const settings = settle();
    result = analyse(settings);
    for (const [name, slider] of Object.entries(sliders)) {
      const words = slider.input.hidden ? "?" : inWords(name, settings[name]);
      slider.words.textContent = words;
      slider.input.setAttribute("aria-valuetext", words);
    }
    show("estimate", result.exponent.toFixed(2));
    show("truth", sliders.exponent.words.textContent);
    const threeDigits = { minimumSignificantDigits: 3, maximumSignificantDigits: 3 };
    show("F", `F(${settings.window}) = ${result.windowF.toLocaleString("en", threeDigits)}`);
    const earlier = earlierEstimates.map((estimate) => estimate.toFixed(2)).join(" ");
    show("draws", earlier ? `Before: ${earlier}` : "");
    PlaygroundViews.draw(views, settings, result);
  }

  // A dragged slider may report faster than the screen is drawn. Only its latest place is worth computing.
  function updateSoon() {
    if (!updateIsDue) requestAnimationFrame(update);
    updateIsDue = true;
  }

  // ---- What the reader does

  function move(name) {
    const { from, to } = sliders;
    sliders[name].wanted = Number(sliders[name].input.value);
    // One end of the fitted range pushes the other ahead of it.
    if (name === "from") to.wanted = Math.max(to.wanted, from.wanted + FEWEST_STEPS_IN_A_FIT);
    if (name === "to") from.wanted = Math.max(Math.min(from.wanted, to.wanted - FEWEST_STEPS_IN_A_FIT), 0);
    if (name !== "window") earlierEstimates = [];
    updateSoon();
  }

  function drawNewNoise() {
    earlierEstimates = [result.exponent, ...earlierEstimates].slice(0, DRAWS_LISTED);
    seed += 1;
    update();
  }

  function hide(slider, hidden) {
    slider.input.hidden = hidden;
    slider.reveal.hidden = !hidden;
  }

  // Everyone who applies a preset gets the same signal. Sliders that it leaves out return to their defaults.
  function applyPreset(preset) {
    for (const [name, slider] of Object.entries(sliders)) {
      slider.wanted = name in preset ? slider.values.indexOf(preset[name]) : Number(slider.input.defaultValue);
      hide(slider, name === preset.hide);
    }
    seed = 1;
    earlierEstimates = [];
    update();
  }

  // The challenges stand below the playground, so the task comes along, with a link back to its answer.
  function startChallenge(button) {
    const challenge = button.closest(".playground-challenge");
    const text = [...challenge.children].filter((part) => part !== button);
    const back = document.createElement("a");
    back.href = `#${challenge.closest("section").id}`;
    back.textContent = "Back to the challenge and its answer";
    task.replaceChildren(...text.map((part) => part.cloneNode(true)), back);
    task.hidden = false;
    applyPreset(JSON.parse(button.dataset.preset));
    task.focus({ preventScroll: true });
    playground.scrollIntoView();
  }

  for (const [name, slider] of Object.entries(sliders)) {
    slider.input.addEventListener("input", () => move(name));
    slider.reveal.addEventListener("click", () => {
      hide(slider, false);
      update();
      slider.input.focus();
    });
  }
  playground.querySelector('[name="new-noise"]').addEventListener("click", drawNewNoise);
  playground.querySelector('[name="reset"]').addEventListener("click", () => {
    task.hidden = true;
    applyPreset({});
  });
  for (const button of document.querySelectorAll("[data-preset]")) {
    button.addEventListener("click", () => startChallenge(button));
  }

  new ResizeObserver(updateSoon).observe(views);
  new MutationObserver(updateSoon).observe(document.documentElement, { attributeFilter: ["data-theme"] });
  update();
})();
