// Draws every icon in resources/ from the one jar below.
import { mkdirSync, writeFileSync } from 'node:fs';
import { chromium } from '@playwright/test';
import pngToIco from 'png-to-ico';
import { JAR_LEVELS } from '../main/icons.ts';
import { launchOptions } from './chromium.ts';

const HONEY = '#f2b441';
const BARK = '#2b2620';
const CREAM = '#fbf6ec';

/** On a grid of 16, so that its edges are sharp at the smallest size. `fill` is 0 to 1. */
function jar(outline: string, contents: string, fill: number | 'paused'): string {
  const inside =
    fill === 'paused'
      ? `<path d="M5.5 7.5h2v5h-2zM8.5 7.5h2v5h-2z" fill="${outline}"/>`
      : `<rect x="4" y="${14 - 8 * fill}" width="8" height="${8 * fill}" rx="1" fill="${contents}"/>`;
  return `<rect x="4" y="0.5" width="8" height="2" rx="0.75" fill="${outline}"/>
    <path d="M5 3.5h6c0 1 2.5 1 2.5 3.5v6a2.5 2.5 0 0 1-2.5 2.5H5A2.5 2.5 0 0 1 2.5 13V7C2.5 4.5 5 4.5 5 3.5z"
      fill="none" stroke="${outline}" stroke-linejoin="round"/>${inside}`;
}

/** The jar on a tile of its own, which shows on a light taskbar and on a dark one. */
function tile(fill: number | 'paused', margin: number, scale: number): string {
  const side = 16 - 2 * margin;
  const offset = 8 - 8 * scale;
  return `<rect x="${margin}" y="${margin}" width="${side}" height="${side}" rx="${side * 0.22}" fill="${BARK}"/>
    <g transform="translate(${offset} ${offset}) scale(${scale})">${jar(CREAM, HONEY, fill)}</g>`;
}

const svg = (body: string) =>
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">${body}</svg>\n`;

const browser = await chromium.launch(launchOptions());
const page = await browser.newPage();

async function render(body: string, size: number): Promise<Buffer> {
  await page.setViewportSize({ width: size, height: size });
  await page.setContent(`<body style="margin:0;display:grid">${svg(body)}</body>`);
  return page.screenshot({ omitBackground: true });
}

mkdirSync('resources/tray', { recursive: true });
const levels = Array.from(
  { length: JAR_LEVELS },
  (_, level) => [`jar${level}`, level / (JAR_LEVELS - 1)] as const,
);
for (const [name, fill] of [...levels, ['paused', 'paused'] as const]) {
  const path = `resources/tray/${name}`;
  const coloured = tile(fill, 0, 0.84);
  writeFileSync(`${path}Template.png`, await render(jar('#000', '#000', fill), 16));
  writeFileSync(`${path}Template@2x.png`, await render(jar('#000', '#000', fill), 32));
  writeFileSync(`${path}.png`, await render(coloured, 48));
  const sizes = [
    await render(coloured, 16),
    await render(coloured, 24),
    await render(coloured, 32),
  ];
  writeFileSync(`${path}.ico`, await pngToIco(sizes));
}
writeFileSync('resources/icon.png', await render(tile(0.75, 1.5, 0.56), 1024));
writeFileSync('renderer/logo.svg', svg(tile(0.75, 0, 0.76)));
await browser.close();
