---@meta
-- The types of whittle's objects, for scripts/check_types. Their methods are declared at run time, out of its sight,
-- so one that new code needs is added here.
-- whittle.core and the other C modules have no entry, so whatever is asked of them passes.
-- No class extends userdata, through which the server would take any of them for any other.

---@alias Numbers Array|Column|Field|number[]|number[][] whatever array.from takes
---@alias Operand Numbers|number

---A vector, whose entries are numbers, or a matrix, whose entries are rows.
---@class Array
---@field [integer] any
---@field totable fun(self: Array): any[]
---@field size fun(self: Array): integer, integer
---@field column fun(self: Array, j: integer): Array
---@field product fun(self: Array, other: Numbers): Array
---@field sum Summariser
---@field mean Summariser
---@field sd Summariser
---@field min Summariser
---@field max Summariser
---@operator len: integer
---@operator unm: Array
---@operator add: Array
---@operator sub: Array
---@operator mul: Array
---@operator div: Array
---@operator pow: Array

---@alias Summariser fun(self: Array|Column, options: { skip_missing: boolean? }?): number

---@class Sparse
---@field size fun(self: Sparse): integer, integer
---@field t fun(self: Sparse): Sparse
---@field kron fun(self: Sparse, other: Sparse): Sparse
---@field dense fun(self: Sparse): Array
---@field diagonal fun(self: Sparse): Array
---@field cholesky fun(self: Sparse): CholeskyFactor
---@field write fun(self: Sparse, path: string)
---@operator unm: Sparse
---@operator add: Sparse
---@operator sub: Sparse
---@operator mul(Array): Array
---@operator mul(Expression): Expression
---@operator mul(Sparse|number): Sparse
---@operator mul: any
---@operator div: Sparse

---@class CholeskyFactor
---@field solve fun(self: CholeskyFactor, right: Numbers): Array
---@field logdet fun(self: CholeskyFactor): number
---@field inverse_diagonal fun(self: CholeskyFactor): Array
---@field sample fun(self: CholeskyFactor, options: table?): Array

---A parameter, or what arithmetic has made of one.
---@class Expression
---@field [integer] Expression
---@operator unm: Expression
---@operator add: Expression
---@operator sub: Expression
---@operator mul: Expression
---@operator div: Expression
---@operator pow: Expression

---@alias Term number|Array|Sparse|Expression a constant, or an expression

---@class Column
---@field [integer] any
---@field totable fun(self: Column): any[]
---@field sum Summariser
---@field mean Summariser
---@field sd Summariser
---@field min Summariser
---@field max Summariser
---@operator len: integer
---@operator unm: Array
---@operator add: Array
---@operator sub: Array
---@operator mul: Array
---@operator div: Array
---@operator pow: Array

---Its columns go by name, so it takes any key.
---@class Table
---@field [string] any
---@operator len: integer

---@class Mesh
---@field vertices fun(self: Mesh): Array
---@field cells fun(self: Mesh): Array
---@field mass fun(self: Mesh, options: table?): Sparse
---@field stiffness fun(self: Mesh, options: table?): Sparse
---@field projector fun(self: Mesh, points: any): Sparse
---@field averages fun(self: Mesh, regions: any): Sparse
---@field field fun(self: Mesh, values: any): Field
---@field refine fun(self: Mesh, ...: any): Mesh

---@class Field
---@field [integer] number
---@field values fun(self: Field): Array
---@field totable fun(self: Field): number[]
---@field at fun(self: Field, points: any, time: any?): Array
---@field integral fun(self: Field): number|Array
---@field slice fun(self: Field, ...: any): Field
---@field write fun(self: Field, path: string, options: table?)
---@operator len: integer
---@operator unm: Field
---@operator add: Field
---@operator sub: Field
---@operator mul: Field
---@operator div: Field
---@operator pow: Field

---@class Polygons
---@field area fun(self: Polygons): number
---@field contains fun(self: Polygons, points: any): Array
---@field rings fun(self: Polygons): table

-- A module is a class of its own name. These fields are made in a loop, or are looser than their annotations.

---@class whittle.data.array
---@field sum fun(a: Numbers): number
---@field mean fun(a: Numbers): number
---@field sd fun(a: Numbers): number
---@field min fun(a: Numbers): number
---@field max fun(a: Numbers): number
---@field map fun(name: string, a: Numbers): Array
---@field combine fun(operator: string, a: Operand, b: Operand): Array
---@field take fun(a: Numbers, rows: Numbers): Array
---@field scatter fun(into: Numbers, rows: Numbers, values: Operand): Array
---@field stack fun(list: Numbers[]): Array
---@field beside fun(list: Numbers[]): Array

---@class whittle.base.class
---@field define fun(definition: table): Class

---The value is an Array or a Sparse, as the term is.
---@class whittle.term.graph
---@field evaluate fun(term: Term, values: Values?): any

---@class Timeline
---@field single? boolean one time was given, and not a list

---It never returns.
---@class whittle.base.messages
---@field fail fun(format: string, ...: any): any
