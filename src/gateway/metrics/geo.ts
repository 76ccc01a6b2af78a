// Where clients are, by a MaxMind city database.
import type { CityResponse } from 'maxmind';
import { InputError, messageOf } from '../../base/errors.ts';
import { formatLabels } from '../../proxy/telemetry/metrics/labels.ts';

/** The labels of an address's place, if it has one. */
export type Locate = (address: string) => string | undefined;

const BASE32 = '0123456789bcdefghjkmnpqrstuvwxyz';
/** A cell of about 5 km. The database knows no better. */
const GEOHASH_LENGTH = 5;

function geohash(latitude: number, longitude: number): string {
  // Each bit halves the range of one axis, longitude first.
  const fractions = [(longitude + 180) / 360, (latitude + 90) / 180];
  let hash = '';
  for (let bit = 0, digit = 0; hash.length < GEOHASH_LENGTH; bit++) {
    const doubled = (fractions[bit % 2] as number) * 2;
    const half = doubled >= 1 ? 1 : 0;
    fractions[bit % 2] = doubled - half;
    digit = (digit * 2 + half) % BASE32.length;
    if (bit % 5 === 4) hash += BASE32.charAt(digit);
  }
  return hash;
}

function labelsOf({ location, city, subdivisions, country }: CityResponse): string | undefined {
  if (!location) return undefined;
  const place = (city ?? subdivisions?.[0] ?? country)?.names.en ?? 'Unknown';
  return formatLabels({ geohash: geohash(location.latitude, location.longitude), place });
}

/** The file is read again when it is replaced. */
export async function openGeoDatabase(file: string): Promise<Locate> {
  const { open } = await import('maxmind');
  const reader = await open<CityResponse>(file, { watchForUpdates: true, watchForUpdatesNonPersistent: true }).catch(
    (error: unknown) => Promise.reject(new InputError(`cannot read the MaxMind database ${file}: ${messageOf(error)}`)),
  );
  return (address) => {
    try {
      const record = reader.get(address);
      return record ? labelsOf(record) : undefined;
    } catch {
      // A damaged record costs a metric, and not the request.
      return undefined;
    }
  };
}
