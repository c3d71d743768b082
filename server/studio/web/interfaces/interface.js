// What every field interface takes and gives.

/** @import { Item } from '../data/api.js' */
/** @import { Field } from '../data/schema.js' */

/**
 * @typedef {object} Props
 * @property {Field} field
 * @property {any} value
 * @property {Item | null} item the stored item, or null while it is new
 * @property {boolean} disabled
 * @property {string} id for the element that the label names
 * @property {(value: unknown) => void} onChange takes the new value, an Invalid, or undefined for "as it was"
 */
/** @typedef {(props: Props) => HTMLElement} Interface */

/** What an interface reports in place of a value while its input is not one. */
export class Invalid {
  /** @param {string} message */
  constructor(message) {
    this.message = message;
  }
}

/** A value that rests on other items being as the user saw them. */
export class Dependent {
  /**
   * @param {unknown} value
   * @param {() => Promise<import('../data/version.js').Call[]>} confirm throws if those items have changed, and
   *   otherwise gives the calls that hold them as they are until the value is saved
   */
  constructor(value, confirm) {
    this.value = value;
    this.confirm = confirm;
  }

  toJSON() {
    return this.value;
  }
}
