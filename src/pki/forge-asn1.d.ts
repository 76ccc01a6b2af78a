declare module 'node-forge/lib/asn1.js' {
  import type { asn1 } from 'node-forge';

  /** The published types leave out the options of `fromDer`. */
  const module: Omit<typeof asn1, 'fromDer'> & {
    fromDer(bytes: string, options: { decodeBitStrings: boolean }): asn1.Asn1;
  };
  export default module;
}
