-- One unit square in the forms that other programs write, with the data 10, 20, 30, 40 at its corners.
local samples = {}

local function pack(format, ...)
  return string.pack(format:sub(1, 1) .. format:sub(2):rep(select("#", ...)), ...)
end

local function base64(bytes)
  local digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
  return (bytes:gsub("..?.?", function(group)
    local bits, text = string.unpack(">I3", group .. "\0\0"), ""
    for i = 0, 3 do
      local digit = (bits >> (18 - 6 * i) & 63) + 1
      text = text .. (i <= #group and digits:sub(digit, digit) or "=")
    end
    return text
  end))
end

-- A zlib stream of one stored block.
local function deflate(bytes)
  local a, b = 1, 0
  for i = 1, #bytes do
    a = (a + bytes:byte(i)) % 65521
    b = (b + a) % 65521
  end
  return "\x78\x01\x01" .. pack("<I2", #bytes, ~#bytes & 0xFFFF) .. bytes .. pack(">I2", b, a)
end

local XYZ = { 0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0 }
local PLACES = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
local function places(format) return pack(format, table.unpack(XYZ)) end
local function each_corner(make)
  local text = ""
  for v = 1, 4 do text = text .. make(v, table.unpack(XYZ, 3 * v - 2, 3 * v)) end
  return text
end

samples["plain.obj"] = "# square\nmtllib a.mtl\nv 0 0 0\nv 1 0 0 0.5 0.5 0.5\nv 1 1 0\nvt 0 0\ng top\n"
  .. "f -3/1 -2/1/1 -1//1\nf 1 3 \\\n 4 # before its vertex\nv 0 1 0\nl 1 2\n"
samples["plain.off"] = "COFF\n# square\n\n4 2 5\n" .. PLACES:gsub("\n", " 1 0 0 1\n")
  .. "3 0 1 2 0.5 0.5 0.5\n3 0 2 3\n"

local function facet(...)
  return ("facet normal 1.#QNAN 0 0\nouter loop\nvertex %s\nvertex %s\nvertex %s\nendloop\nendfacet\n"):format(...)
end
samples["plain.stl"] = "solid a b\n" .. facet("0 0 0", "1 0 0", "1 1 0") .. "endsolid a b\nSOLID\n"
  .. facet("-0 0 0", "1 1 0", "0 1 0"):upper() .. "ENDSOLID\n"
samples["plain_binary.stl"] = ("%-80s"):format("solid") .. pack("<I4", 2)
  .. pack("<f", 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 1, 0) .. "\0\0"
  .. pack("<f", 0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 0) .. "\0\0"

local PLY = "ply\nformat %s 1.0\ncomment square\nelement vertex 4\nproperty float x\nproperty float y\n"
  .. "property float z\nproperty short depth\nelement face 2\nproperty uchar flag\n"
  .. "property list uchar uint vertex_index\nend_header\n"
samples["text.ply"] = PLY:format("ascii") .. "0 0 0 10\n1 0 0 20\n1 1 0 30\n0 1 0 40\n7 3 0 1 2\n7 3 0 2 3\n"
samples["big_binary.ply"] = PLY:format("binary_big_endian")
  .. each_corner(function(v, ...) return pack(">f", ...) .. pack(">i2", 10 * v) end)
  .. "\7\3" .. pack(">I4", 0, 1, 2) .. "\7\3" .. pack(">I4", 0, 2, 3)

local NODE_DATA = '$NodeData\n1\n"depth"\n1\n0.0\n3\n0\n1\n4\n%s\n$EndNodeData\n'
samples["2.msh"] = '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 1 "top"\n$EndPhysicalNames\n'
  .. "$Nodes\n4\n9 0 0 0\n2 1 0 0\n70 1 1 0\n1 0 1 0\n$EndNodes\n"
  .. "$Elements\n3\n1 1 2 0 1 9 2\n2 2 2 0 1 9 2 70\n3 2 0 9 70 1\n$EndElements\n"
  .. NODE_DATA:format("1 40\n2 20\n9 10\n70 30")
samples["2_binary.msh"] = "$MeshFormat\n2.2 1 8\n" .. pack(">i4", 1) .. "\n$EndMeshFormat\n$Nodes\n4\n"
  .. each_corner(function(v, ...) return pack(">i4", v) .. pack(">d", ...) end) .. "\n$EndNodes\n$Elements\n3\n"
  .. pack(">i4", 15, 1, 0, 1, 1, 2, 2, 1, 2, 7, 1, 2, 3, 3, 7, 1, 3, 4) .. "\n$EndElements\n"
  .. NODE_DATA:format(each_corner(function(v) return string.pack(">i4d", v, 10 * v) end))
samples["4.msh"] = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n2 4 1 4\n0 1 0 2\n1\n2\n0 0 0\n1 0 0\n"
  .. "1 1 1 2\n3\n4\n1 1 0 0.5\n0 1 0 0.7\n$EndNodes\n$Elements\n2 3 1 3\n1 1 1 1\n1 1 2\n2 1 2 2\n2 1 2 3\n3 1 3 4\n"
  .. "$EndElements\n" .. NODE_DATA:format("1 10\n2 20\n3 30\n4 40")

samples["polydata.vtk"] = "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nFIELD f 1\nTIME 1 1 double\n2\n"
  .. "POINTS 4 float\n" .. PLACES .. "METADATA\nINFORMATION 0\n\nLINES 1 3\n2 0 1\nPOLYGONS 1 4\n3 0 1 2\n"
  .. "TRIANGLE_STRIPS 1 4\n3 0 2 3\nCELL_DATA 3\nSCALARS part int\nLOOKUP_TABLE default\n1 2 3\n"
  .. "POINT_DATA 4\nSCALARS depth float\nLOOKUP_TABLE default\n10 20 30 40\n"
samples["5_binary.vtk"] = "# vtk DataFile Version 5.1\nsquare\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n"
  .. places(">f") .. "\nCELLS 3 6\nOFFSETS vtktypeint64\n" .. pack(">i8", 0, 3, 6) .. "\nCONNECTIVITY vtktypeint64\n"
  .. pack(">i8", 0, 1, 2, 0, 2, 3) .. "\nCELL_TYPES 2\n" .. pack(">i4", 5, 5)
  .. "\nPOINT_DATA 4\nFIELD FieldData 1\ndepth 1 4 unsigned_char\n\10\20\30\40\n"

local function vtu(attributes, encode, appended)
  local tail = ""
  local function array(head, bytes)
    if not appended then return ('<DataArray %s format="binary">\n%s\n</DataArray>'):format(head, encode(bytes)) end
    local offset = #tail
    tail = tail .. encode(bytes)
    return ('<DataArray %s format="appended" offset="%d  "/>'):format(head, offset)
  end
  local piece = "<PointData>" .. array('type="Int16" Name="depth"', pack("<i2", 10, 20, 30, 40))
    .. "</PointData><Points>" .. array('type="Float32" NumberOfComponents="3"', places("<f")) .. "</Points><Cells>"
    .. array('type="Int8" Name="connectivity"', "\0\1\2\0\2\3") .. array('type="Int8" Name="offsets"', "\3\6")
    .. array('type="UInt8" Name="types"', "\5\5") .. "</Cells>"
  return ('<VTKFile type="UnstructuredGrid" %s><UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="2">\n')
    :format(attributes) .. piece .. "</Piece></UnstructuredGrid>"
    .. (appended and '<AppendedData encoding="' .. appended .. '"> _' .. tail .. "</AppendedData>" or "")
    .. "</VTKFile>"
end

local function in_blocks(encode)
  return function(bytes)
    local sizes, blocks = "", ""
    for at = 1, #bytes, 20 do
      local block = deflate(bytes:sub(at, at + 19))
      sizes, blocks = sizes .. pack("<I4", #block), blocks .. block
    end
    return encode(pack("<I4", #sizes // 4, 20, #bytes % 20) .. sizes) .. encode(blocks)
  end
end

local ZLIB = 'compressor="vtkZLibDataCompressor"'
samples["base64.vtu"] = vtu('header_type="UInt64"', function(bytes) return base64(string.pack("<s8", bytes)) end)
samples["zlib.vtu"] = vtu(ZLIB, in_blocks(base64))
samples["appended.vtu"] = vtu(ZLIB, in_blocks(base64), "base64")
samples["raw_binary.vtu"] = vtu(ZLIB, in_blocks(tostring), "raw")

local function gifti_array(intent, kind, order, rows, columns, encoding, data)
  return ('<DataArray Intent="NIFTI_INTENT_%s" DataType="NIFTI_TYPE_%s" ArrayIndexingOrder="%sMajorOrder" '
    .. 'Dimensionality="2" Dim0="%d" Dim1="%d" Encoding="%s" Endian="BigEndian">\n'
    .. "<MetaData><MD><Name>Name</Name><Value>depth</Value></MD></MetaData><Data>%s</Data></DataArray>\n")
    :format(intent, kind, order, rows, columns, encoding, data)
end
samples["mixed.gii"] = '<GIFTI Version="1.0" NumberOfDataArrays="3">\n'
  .. gifti_array("POINTSET", "FLOAT32", "Row", 4, 3, "GZipBase64Binary", base64(deflate(places(">f"))))
  .. gifti_array("TRIANGLE", "INT32", "Column", 2, 3, "ASCII", "0 0 1 2 2 3")
  .. gifti_array("SHAPE", "FLOAT32", "Row", 4, 1, "Base64Binary", base64(pack(">f", 10, 20, 30, 40))) .. "</GIFTI>"

-- A GIFTI file of data alone, on one line of text or on many of base64.
local function gifti_data(values, encoding)
  local data = encoding == "ASCII" and table.concat(values, " ")
    or base64(pack(">f", table.unpack(values))):gsub(("."):rep(76), "%0\n")
  return '<GIFTI Version="1.0" NumberOfDataArrays="1">'
    .. gifti_array("SHAPE", "FLOAT32", "Row", #values, 1, encoding, data) .. "</GIFTI>"
end

return { squares = samples, gifti_data = gifti_data }
