import { ThrownRejection } from '../rejection';

/** Where a fault is. `otherLine` is an earlier row that this one contradicts. */
export interface RowPlace {
  line: number;
  otherLine?: number;
}

/** Its message gives the cause in its first sentence, and then the remedy. */
export class CsvFault extends ThrownRejection {
  constructor(
    readonly place: RowPlace,
    field: string | null,
    message: string,
  ) {
    super({ code: 'INVALID_CSV', field, message });
  }
}

export function rejectEntity(place: RowPlace, field: string | null, message: string): never {
  throw new CsvFault(place, field, message);
}

/** For a fault that leaves the whole file in doubt. It must be found before any entity is given out. */
export function refuseFile(line: number, message: string): never {
  throw new CsvFault({ line }, null, `${message}. Nothing was taken from the file`);
}
