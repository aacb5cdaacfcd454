"""One mesh, two unit squares side by side with the group `left`, typed in each text format."""

GMSH_2 = """\
$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "left"
2 2 "plate"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2 1 0
$EndNodes
$Elements
3
1 1 2 1 1 1 4
2 3 2 2 1 1 2 5 4
3 3 2 2 1 2 3 6 5
$EndElements
"""

GMSH_4 = """\
$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "left"
2 2 "plate"
$EndPhysicalNames
$Entities
0 1 1 0
1 0 0 0 0 1 0 1 1 0
1 0 0 0 2 1 0 1 2 0
$EndEntities
$Nodes
2 6 1 6
1 1 0 2
1
4
0 0 0
0 1 0
2 1 0 4
2
3
5
6
1 0 0
2 0 0
1 1 0
2 1 0
$EndNodes
$Elements
2 3 1 3
1 1 1 1
1 1 4
2 1 3 2
2 1 2 5 4
3 2 3 6 5
$EndElements
"""

ABAQUS = """\
*Heading
Träger
*Node
1, 0., 0.
2, 1., 0.
3, 2., 0.
4, 0., 1.
5, 1., 1.
6, 2., 1.
*Element, type=CPS4, elset=plate
1, 1, 2, 5, 4
2, 2, 3, 6, 5
*Nset, nset=left
1, 4
"""

# The second square is the first part again, shifted; they touch but share no node.
ABAQUS_PARTS = """\
*Part, name=Square
*Node
1, 0., 0.
2, 1., 0.
3, 1., 1.
4, 0., 1.
*Element, type=CPE4
1, 1, 2, 3, 4
*Nset, nset=side
1, 4
*End Part
*Part, name=Wedge
*Node
1, 0., 0.
2, 3., 0.
3, 0., 1.
*Element, type=CPE3
1, 1, 2, 3
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Square
*End Instance
*Instance, name=B, part=Wedge
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Nset, nset=feet, instance=A, generate
1, 2, 1
*Nset, nset=feet
B.1, B.3
*Elset, elset=wedge, instance=B
1,
*End Assembly
"""

NASTRAN = """\
$ Träger
SOL 101
CEND
BEGIN BULK
GRID    1               0.      0.      0.
GRID    2               1.      0.      0.
GRID    3               2.      0.      0.
GRID    4               0.      1.      0.
GRID    5               1.      1.      0.
GRID    6               2.      1.      0.
CROD    3       7       1       4
CQUAD4  1       1       1       2       5       4
CQUAD4  2       1       2       3       6       5
ENDDATA
"""

VTK = """\
# vtk DataFile Version 4.2
plate
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 double
0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0
CELLS 2 10
4 0 1 4 3
4 1 2 5 4
CELL_TYPES 2
9 9
POINT_DATA 6
SCALARS left int 1
LOOKUP_TABLE default
1 0 0 1 0 0
"""

VTU = """\
<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>
<Piece NumberOfPoints="6" NumberOfCells="2">
<Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 4 3 1 2 5 4</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4 8</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">9 9</DataArray></Cells>
<PointData><DataArray type="Int32" Name="left" format="ascii">1 0 0 1 0 0</DataArray></PointData>
</Piece>
</UnstructuredGrid></VTKFile>
"""

XDMF = """\
<Xdmf Version="3.0"><Domain><Grid Name="plate">
<Geometry GeometryType="XY"><DataItem Dimensions="6 2" Format="XML">
0 0 1 0 2 0 0 1 1 1 2 1</DataItem></Geometry>
<Topology TopologyType="Quadrilateral"><DataItem DataType="Int" Dimensions="2 4" Format="XML">
0 1 4 3 1 2 5 4</DataItem></Topology>
<Attribute Name="left" Center="Node"><DataItem DataType="Int" Dimensions="6" Format="XML">
1 0 0 1 0 0</DataItem></Attribute>
</Grid></Domain></Xdmf>
"""

SAMPLES = {
    "gmsh2.msh": GMSH_2,
    "gmsh4.msh": GMSH_4,
    "plate.inp": ABAQUS,
    "plate.bdf": NASTRAN,
    "plate.vtk": VTK,
    "plate.vtu": VTU,
    "plate.xdmf": XDMF,
}
