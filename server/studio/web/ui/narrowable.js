// Something drawn from collections or scopes that stays usable when there are hundreds.
import { textInput } from './controls.js';
import { fill, h } from './dom.js';
import { icon } from './icon.js';

/** @import { Child } from './dom.js' */

const [fewEnough, mostShown] = [15, 60];

/**
 * @template {{name: string}} Named
 * @param {Named[]} collections
 * @param {(shown: Named[]) => Child} draw
 * @param {{wanted: string}} search kept by the caller, if it is to outlast this element
 */
export function narrowable(collections, draw, search = { wanted: '' }) {
  const body = h('div', 'stack tight');
  function show() {
    const found = collections.filter(({ name }) => name.toLowerCase().includes(search.wanted.trim().toLowerCase()));
    fill(body, found.length ? draw(found.slice(0, mostShown)) : h('p', 'muted', 'Nothing has that name.'),
      found.length > mostShown && h('p', { class: 'muted', role: 'status' }, `These are ${mostShown} of ${found.length}. Type part of a name to reach the others.`));
  }
  const input = textInput(search.wanted, (typed) => {
    search.wanted = typed;
    show();
  }, { type: 'search', placeholder: 'Narrow by name', 'aria-label': 'Narrow by name' });
  show();
  return h('div', 'stack tight', (collections.length > fewEnough || search.wanted) && h('label', 'box search', icon('search'), input), body);
}
