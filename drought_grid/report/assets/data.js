// The inverse of payload.py.

async function inflated(text) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function textOf(stored) {
  return JSON.parse(new TextDecoder().decode(await inflated(stored.text)));
}

// Whole numbers as they were. The others are counts of half digits, for `upTo` and `rounded`.
async function numbersOf(stored) {
  const planes = await inflated(stored.packed), numbers = new Float32Array(stored.size);
  for (let i = 0, code = 0; i < stored.size; i++) {
    let step = 0;
    for (let at = i, shift = 0; at < planes.length; at += stored.size, shift += 8) step |= planes[at] << shift;
    code += (step >>> 1) ^ -(step & 1);
    numbers[i] = code === 0 ? NaN : code > 0 ? code - 1 : code;
  }
  return numbers;
}

const upTo = (count, stored) => count / (2 * 10 ** stored.digits);
const rounded = (count, stored) => Math.floor(count / 2) / 10 ** stored.digits;
const range = (size) => Array.from(Array(size).keys());
const byId = (id) => document.getElementById(id);

// Draws when an element is first laid out, as when its fold opens, and when its width changes.
function whenSized(element, draw) {
  let width = 0;
  new ResizeObserver(() => {
    if (element.clientWidth && element.clientWidth !== width) {
      width = element.clientWidth;
      requestAnimationFrame(draw);
    }
  }).observe(element);
}
