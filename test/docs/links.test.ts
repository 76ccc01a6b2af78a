import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';

const pagesIn = (folder: string) =>
  fs
    .readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.md'))
    .map((file) => path.join(folder, file));
const proseOf = (page: string) => fs.readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');
const linksOf = (page: string) => Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g), ([, link]) => link);

/** As GitHub makes them. */
const anchorsOf = (page: string) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

function leadsSomewhere(page: string, link: string) {
  const [file, anchor] = link.split('#');
  const target = file ? path.join(path.dirname(page), file) : page;
  return fs.existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
}

test('every link between pages leads to a file and a heading', () => {
  const broken = ['README.md', ...pagesIn('docs'), ...pagesIn('examples')].flatMap((page) =>
    linksOf(page).flatMap((link) => (leadsSomewhere(page, link) ? [] : `${page}: ${link}`)),
  );
  assert.deepEqual(broken, []);
});

test('the README lists every page of the manual', () => {
  const listed = linksOf('README.md');
  assert.deepEqual(
    pagesIn('docs').filter((page) => !listed.includes(page)),
    [],
  );
});
