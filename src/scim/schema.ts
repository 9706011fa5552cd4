import { NAME_PARTS } from '../model/scim';

/** As in RFC 7643, section 7. What is left out has the default of its section 2.2. */
export interface Attribute {
  name: string;
  description: string;
  type?: 'boolean' | 'complex' | 'reference';
  multiValued?: true;
  required?: true;
  caseExact?: true;
  mutability?: 'readOnly' | 'immutable';
  uniqueness?: 'server';
  canonicalValues?: string[];
  referenceTypes?: string[];
  subAttributes?: Attribute[];
}

export interface ResourceType {
  name: 'User' | 'Group';
  /** The kind of entity that it is stored as. */
  kind: 'user' | 'role';
  endpoint: string;
  schema: string;
  description: string;
  /** The attribute that is unique within a tenant. */
  uniqueName: 'userName' | 'displayName';
  /** The attribute that lists resources of the other type. */
  relation: 'groups' | 'members';
  /** The attribute by which access is taken away. */
  accessAttribute: 'active' | 'members';
  /** All that is kept. Requests are read by this list, and `/Schemas` shows it. */
  attributes: Attribute[];
}

/** Every resource has these, and no schema lists them. */
export const COMMON_ATTRIBUTES: Attribute[] = [
  { name: 'id', description: 'The id in privsync', mutability: 'readOnly' },
  {
    name: 'meta',
    description: 'What privsync knows of the resource',
    mutability: 'readOnly',
    subAttributes: ['resourceType', 'created', 'lastModified', 'location'].map((name) => ({ name, description: name })),
  },
];

const externalId: Attribute = { name: 'externalId', description: "The provider's own id", caseExact: true };

function contacts(name: string, description: string, canonicalValues: string[]): Attribute {
  const subAttributes: Attribute[] = [
    { name: 'value', description: 'The address or number' },
    { name: 'display', description: 'How it is shown' },
    { name: 'type', description: 'What it is for', canonicalValues },
    { name: 'primary', description: 'Whether it is the preferred one', type: 'boolean' },
  ];
  return { name, description, type: 'complex', multiValued: true, subAttributes };
}

function referenceTo(typeName: string, mutability: Attribute['mutability']): Attribute[] {
  return [
    { name: 'value', description: `The id of the ${typeName}`, mutability },
    { name: '$ref', description: 'Its URL', type: 'reference', referenceTypes: [typeName], mutability },
  ];
}

export const USER: ResourceType = {
  name: 'User',
  kind: 'user',
  endpoint: '/Users',
  schema: 'urn:ietf:params:scim:schemas:core:2.0:User',
  description: 'A user of the tenant',
  uniqueName: 'userName',
  relation: 'groups',
  accessAttribute: 'active',
  attributes: [
    externalId,
    { name: 'userName', description: 'The name to sign in with', required: true, uniqueness: 'server' },
    {
      name: 'name',
      description: "The parts of the user's name",
      type: 'complex',
      subAttributes: NAME_PARTS.map((name) => ({ name, description: `The part ${name}` })),
    },
    { name: 'displayName', description: 'The name to show' },
    { name: 'active', description: 'A user holds nothing unless this is true', type: 'boolean' },
    contacts('emails', 'Email addresses', ['work', 'home', 'other']),
    contacts('phoneNumbers', 'Phone numbers', ['work', 'home', 'mobile', 'fax', 'pager', 'other']),
    {
      name: 'groups',
      description: 'The groups that have the user as a member',
      type: 'complex',
      multiValued: true,
      mutability: 'readOnly',
      subAttributes: [
        ...referenceTo('Group', 'readOnly'),
        { name: 'display', description: 'Its name', mutability: 'readOnly' },
      ],
    },
  ],
};

export const GROUP: ResourceType = {
  name: 'Group',
  kind: 'role',
  endpoint: '/Groups',
  schema: 'urn:ietf:params:scim:schemas:core:2.0:Group',
  description: 'A role of the tenant',
  uniqueName: 'displayName',
  relation: 'members',
  accessAttribute: 'members',
  attributes: [
    externalId,
    { name: 'displayName', description: "The role's name", required: true, uniqueness: 'server' },
    {
      name: 'members',
      description: 'The users who have the role. Groups do not nest.',
      type: 'complex',
      multiValued: true,
      subAttributes: [
        ...referenceTo('User', 'immutable'),
        { name: 'type', description: 'Always User', canonicalValues: ['User'], mutability: 'immutable' },
      ],
    },
  ],
};

export const RESOURCE_TYPES = [USER, GROUP];

/** SCIM compares the names of attributes without regard to case. */
export function findAttribute(attributes: Attribute[] | undefined, name: string): Attribute | undefined {
  const wanted = name.toLowerCase();
  return attributes?.find((attribute) => attribute.name.toLowerCase() === wanted);
}
