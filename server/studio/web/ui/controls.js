import { h } from './dom.js';
import { icon } from './icon.js';
import { report, toast } from './toast.js';

/** @import { Attributes, Child } from './dom.js' */
/** @import { IconName } from './icon.js' */
/** @typedef {{icon?: IconName, kind?: string} & Attributes} ButtonOptions */

/**
 * A button that ignores clicks while its action runs, and reports the action's failure.
 * @param {Child} label
 * @param {(event: MouseEvent) => unknown} action
 * @param {ButtonOptions} options
 */
export function button(label, action, { icon: name, kind = '', ...attributes } = {}) {
  let running = false;
  /** @param {MouseEvent} event */
  async function onclick(event) {
    if (running) return;
    running = true;
    try {
      await action(event);
    } catch (error) {
      report(error);
    } finally {
      running = false;
    }
  }
  return h('button', { type: 'button', class: `button ${kind}`, onclick, ...attributes }, name && icon(name), label);
}

/**
 * @param {IconName} name
 * @param {string} label
 * @param {(event: MouseEvent) => unknown} action
 * @param {Attributes} attributes
 */
export const iconButton = (name, label, action, attributes = {}) =>
  button(null, action, { icon: name, kind: 'quiet square', title: label, 'aria-label': label, ...attributes });

/**
 * @param {string} label
 * @param {string} href
 * @param {ButtonOptions} options
 */
export const linkButton = (label, href, { icon: name, kind = '', ...attributes } = {}) =>
  h('a', { class: `button ${kind}`, href, ...attributes }, name && icon(name), label);

/**
 * @param {[value: string, label: string][]} choices
 * @param {string} value
 * @param {(value: string) => unknown} onChange
 * @param {Attributes} attributes
 */
export function select(choices, value, onChange, attributes = {}) {
  const options = choices.map(([choice, label]) => h('option', { value: choice }, label));
  const element = h('select', { ...attributes, value }, options);
  element.addEventListener('change', () => onChange(element.value));
  return element;
}

/**
 * @param {string} value
 * @param {(value: string) => unknown} onInput
 * @param {Attributes} attributes
 */
export function textInput(value, onInput, attributes = {}) {
  const element = h('input', { type: 'text', autocomplete: 'off', ...attributes, value });
  element.addEventListener('input', () => onInput(element.value));
  return element;
}

/**
 * @param {boolean} checked
 * @param {(checked: boolean) => unknown} onChange
 * @param {Attributes} attributes
 */
export function checkbox(checked, onChange, attributes = {}) {
  const element = h('input', { type: 'checkbox', ...attributes, checked });
  element.addEventListener('change', () => onChange(element.checked));
  return element;
}

/**
 * @param {Child} label
 * @param {'' | 'good' | 'warn' | 'bad' | 'accent'} tone
 */
export const badge = (label, tone = '') => h('span', `badge ${tone}`, label);

/**
 * Text to be copied, such as a link or a secret that is shown once.
 * @param {string} label
 * @param {string} value
 */
export function copyable(label, value) {
  const input = h('input', { type: 'text', class: 'mono', readonly: true, 'aria-label': label, value, onfocus: () => input.select() });
  const copyButton = iconButton('copy', `Copy ${label.toLowerCase()}`, () => copy(value));
  return h('div', 'field', h('span', 'field-label', label), h('div', 'row', input, copyButton));
}

/** @param {string} value */
export async function copy(value) {
  if (!navigator.clipboard) throw new Error(`The browser copies only on HTTPS pages. Copy it by hand: ${value}`);
  await navigator.clipboard.writeText(value);
  toast('Copied');
}
