import { button, iconButton } from './controls.js';
import { controlsIn, h, uniqueId } from './dom.js';

/** @import { Child } from './dom.js' */

/**
 * @typedef {object} DialogOptions
 * @property {string} title
 * @property {Child} body
 * @property {Child} [actions]
 * @property {'small' | 'medium' | 'large'} [size]
 * @property {string} [dismiss] the label of the button that closes it
 * @property {() => boolean} [isDirty] when true, closing asks first
 */

/**
 * `closed` resolves to the value passed to `close`, or to undefined if the dialog was dismissed.
 * @template T
 * @param {DialogOptions} options
 */
export function openDialog({ title, body, actions, size = 'medium', dismiss = 'Cancel', isDirty }) {
  const id = uniqueId();
  const content = h('div', 'dialog-body', body);
  const cancel = button(dismiss, leave);
  const heading = h('h2', { id }, title);
  const element = h('dialog', { class: size, 'aria-labelledby': id },
    h('header', null, heading, iconButton('close', 'Close', leave)),
    content,
    h('footer', null, cancel, actions));
  const { promise: closed, resolve } = /** @type {PromiseWithResolvers<T | undefined>} */ (Promise.withResolvers());

  /** @param {T} [result] */
  function close(result) {
    element.close();
    element.remove();
    resolve(result);
  }
  async function leave() {
    if (!isDirty?.() || (await confirmDiscard())) close();
  }
  /** @param {string} outcome the title, now that nothing is left to cancel */
  function conclude(outcome) {
    [heading.textContent, cancel.textContent] = [outcome, 'Done'];
  }
  // Browsers let a page veto "cancel" only once in a row, so Escape is taken earlier.
  element.addEventListener('keydown', (event) => {
    if (event.key !== 'Escape' || element.querySelector(':popover-open')) return;
    event.preventDefault();
    leave();
  });
  element.addEventListener('close', () => close());
  document.body.append(element);
  element.showModal();
  (controlsIn(content)[0] ?? cancel).focus();
  return { close, closed, conclude };
}

/**
 * Asks before something that cannot be undone.
 * @param {string} title
 * @param {string} message
 * @param {string} verb
 */
export async function confirm(title, message, verb) {
  const agree = button(verb, () => dialog.close(true), { kind: 'danger' });
  const dialog = openDialog({ title, size: 'small', body: h('p', null, message), actions: agree });
  return Boolean(await dialog.closed);
}

export const confirmDiscard = () => confirm('Discard your changes?', 'What you changed here has not been saved.', 'Discard');
