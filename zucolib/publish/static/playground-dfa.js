// The playground's arithmetic: simulated signals and their DFA. Nothing here touches the page.
// Lengths and scales are in samples, and sizes are in standard deviations (SDs) of the noise.
const PlaygroundDFA = (() => {
  "use strict";

  const SAMPLING_RATE = 250; // Hz
  const SPIKE_HEIGHT = 20; // SDs
  // Noise from a Fourier transform ends where it began. So we make twice the longest signal, and cut it.
  const NOISE_LENGTH = 2 * 16384;

  function mean(values) {
    let sum = 0;
    for (let k = 0; k < values.length; k++) sum += values[k];
    return sum / values.length;
  }

  // ---- Signals

  // A function that gives uniform numbers above 0 and below 1, the same ones for the same seed.
  // The method and its constants are Tommy Ettinger's Mulberry32, which is in the public domain.
  function seededRandom(seed) {
    let state = seed;
    return () => {
      state = (state + 0x6d2b79f5) | 0;
      let bits = Math.imul(state ^ (state >>> 15), state | 1);
      bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
      bits ^= bits >>> 14;
      return ((bits >>> 0) + 0.5) / 2 ** 32;
    };
  }

  function swap(values, first, second) {
    const kept = values[first];
    values[first] = values[second];
    values[second] = kept;
  }

  // The inverse Fourier transform, in place and unscaled, by the method of Cooley and Tukey.
  // The length must be a power of 2.
  function inverseFourier(real, imaginary) {
    const length = real.length;
    // Move each element to the index that has its own index's bits in reverse.
    const reversed = new Uint32Array(length);
    for (let index = 1; index < length; index++) {
      reversed[index] = (reversed[index >> 1] >> 1) + (index % 2) * (length / 2);
      if (index < reversed[index]) {
        swap(real, index, reversed[index]);
        swap(imaginary, index, reversed[index]);
      }
    }
    // Join neighbouring transforms of length `half` into one of twice that length.
    for (let half = 1; half < length; half *= 2) {
      for (let offset = 0; offset < half; offset++) {
        const cos = Math.cos((Math.PI * offset) / half);
        const sin = Math.sin((Math.PI * offset) / half);
        for (let even = offset; even < length; even += 2 * half) {
          const odd = even + half;
          const turnedReal = real[odd] * cos - imaginary[odd] * sin;
          const turnedImaginary = real[odd] * sin + imaginary[odd] * cos;
          real[odd] = real[even] - turnedReal;
          imaginary[odd] = imaginary[even] - turnedImaginary;
          real[even] += turnedReal;
          imaginary[even] += turnedImaginary;
        }
      }
    }
  }

  // Gaussian noise with mean 0 and SD 1, whose power falls as 1 / f^β. Its exponent is (1 + β) / 2.
  // One seed gives the same waves for every exponent and length, so a slider reshapes one signal.
  function noise(length, exponent, seed) {
    const beta = 2 * exponent - 1;
    const random = seededRandom(seed);
    const real = new Float64Array(NOISE_LENGTH);
    const imaginary = new Float64Array(NOISE_LENGTH);
    for (let frequency = 1; frequency <= NOISE_LENGTH / 2; frequency++) {
      // This radius and a uniform angle make a pair of Gaussian numbers (the Box-Muller method).
      const radius = Math.sqrt(-2 * Math.log(random()));
      const angle = 2 * Math.PI * random();
      const amplitude = radius * frequency ** (-beta / 2);
      real[frequency] = amplitude * Math.cos(angle);
      imaginary[frequency] = amplitude * Math.sin(angle);
    }
    inverseFourier(real, imaginary);

    const samples = real.slice(0, length);
    const level = mean(samples);
    const centred = samples.map((value) => value - level);
    const sd = Math.sqrt(mean(centred.map((value) => value * value)));
    return centred.map((value) => value / sd);
  }

  // The noise plus a sine wave of `frequency` Hz and amplitude `strength`, a straight line that rises
  // by `trend` from end to end, and a number of `spikes`, each one sample wide and up or down at random.
  function disturb(noise, { frequency, strength, trend, spikes }, seed) {
    const length = noise.length;
    const signal = noise.slice();
    for (let k = 0; k < length; k++) {
      signal[k] += strength * Math.sin((2 * Math.PI * frequency * k) / SAMPLING_RATE);
      signal[k] += trend * (k / (length - 1) - 0.5);
    }
    const random = seededRandom(-seed); // other numbers than made the noise
    for (let spike = 0; spike < spikes; spike++) {
      const place = Math.floor(random() * length);
      signal[place] += random() < 0.5 ? SPIKE_HEIGHT : -SPIKE_HEIGHT;
    }
    return signal;
  }

  // ---- DFA, in the four steps of chapter 0

  // Step 1: the running sum of the signal's departures from its mean.
  function profile(signal) {
    const level = mean(signal);
    const sums = new Float64Array(signal.length);
    let sum = 0;
    for (let k = 0; k < signal.length; k++) {
      sum += signal[k] - level;
      sums[k] = sum;
    }
    return sums;
  }

  // A constant, a line and, for order 2, a parabola, over a window. They are orthogonal to each other.
  function polynomials(scale, order) {
    const constant = new Float64Array(scale).fill(1);
    const line = constant.map((_, k) => k - (scale - 1) / 2);
    if (order === 1) return [constant, line];
    const meanSquare = (scale * scale - 1) / 12; // of the line
    const parabola = line.map((time) => time * time - meanSquare);
    return [constant, line, parabola];
  }

  // Steps 2 and 3: the least-squares polynomial of each whole window, laid end to end.
  // As the shapes are orthogonal, each can be fitted by itself. Samples left over at the end get no fit.
  function fits(profile, scale, order) {
    const windows = Math.floor(profile.length / scale);
    const fitted = new Float64Array(windows * scale);
    for (const shape of polynomials(scale, order)) {
      const sumOfSquares = scale * mean(shape.map((value) => value * value));
      for (let start = 0; start < fitted.length; start += scale) {
        let product = 0;
        for (let k = 0; k < scale; k++) product += profile[start + k] * shape[k];
        const coefficient = product / sumOfSquares;
        for (let k = 0; k < scale; k++) fitted[start + k] += coefficient * shape[k];
      }
    }
    return fitted;
  }

  // Step 4: F at each scale, the root mean square of what the fits leave. `order` is 1 or 2.
  function fluctuation(signal, scales, order) {
    const sums = profile(signal);
    return scales.map((scale) => {
      const fitted = fits(sums, scale, order);
      let sumOfSquares = 0;
      for (let k = 0; k < fitted.length; k++) {
        const residual = sums[k] - fitted[k];
        sumOfSquares += residual * residual;
      }
      return Math.sqrt(sumOfSquares / fitted.length);
    });
  }

  // The least-squares line through log10 F against log10 scale. Its slope is the exponent.
  function powerLaw(scales, F) {
    const x = scales.map(Math.log10);
    const y = F.map(Math.log10);
    const meanX = mean(x);
    const meanY = mean(y);
    const covariance = mean(x.map((_, k) => (x[k] - meanX) * (y[k] - meanY)));
    const variance = mean(x.map((value) => (value - meanX) ** 2));
    const exponent = covariance / variance;
    return { exponent, intercept: meanY - exponent * meanX };
  }

  return { noise, disturb, profile, fits, fluctuation, powerLaw };
})();
