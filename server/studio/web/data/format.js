// Values in words, in the browser's locale and time zone.

/** @param {string} name */
export function humanize(name) {
  const words = name.replace(/(?<=\p{Ll})\p{Lu}(?=\p{Ll})/gu, (initial) => ` ${initial.toLowerCase()}`).replaceAll('_', ' ').trim()
    .replace(/\b(id|url|sql|api)\b/g, (word) => word.toUpperCase());
  return words.charAt(0).toUpperCase() + words.slice(1) || name;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count.toLocaleString()} ${count === 1 ? noun : plural(noun)}`;

/** @param {string} noun */
export const plural = (noun) => (noun.endsWith('y') ? `${noun.slice(0, -1)}ies` : `${noun}s`);

/** @param {string} nouns */
export const singular = (nouns) => nouns.replace(/(?<=[^aeiouv])ies$/, 'y').replace(/(?<=ss|x|ch|sh)es$|(?<![siu]|new)s$/i, '');

/** @param {number} bytes */
export function fileSize(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toLocaleString(undefined, { maximumFractionDigits: 1 })} ${['B', 'kB', 'MB', 'GB'][power]}`;
}

const dayFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeZone: 'UTC' });
const momentFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** @param {string} value a date or a timestamp, as the API writes them */
export function moment(value) {
  const date = new Date(value);
  if (!/^\d{4}-\d\d-\d\d(T|$)/.test(value) || Number.isNaN(date.getTime())) return value;
  // In a column without a zone, midnight nearly always stands for a day.
  if (value.endsWith('T00:00:00')) return moment(value.slice(0, 10));
  return (value.includes('T') ? momentFormat : dayFormat).format(date);
}
