// The files of the page, which scripts/build.js puts beside the bundled commands.
import fs from 'node:fs/promises';

const asset = (name: string, type: string) => async (): Promise<{ type: string; body: Buffer }> => ({
  type: `${type}; charset=utf-8`,
  body: await fs.readFile(new URL(`dashboard/${name}`, import.meta.url)),
});

export const ASSETS = {
  '/': asset('index.html', 'text/html'),
  '/main.js': asset('main.js', 'text/javascript'),
  '/style.css': asset('style.css', 'text/css'),
  '/icon.svg': asset('icon.svg', 'image/svg+xml'),
};
