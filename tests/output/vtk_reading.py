"""Reading our files with VTK itself, as ParaView does."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def time_series(path):
    """Pairs of a time and VTK's grid, from one reader that steps through a VTKHDF file."""
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    for t in times:
        reader.UpdateTimeStep(t)
        yield t, reader.GetOutputDataObject(0)


def read_grid(path):
    reader = (
        vtkUnstructuredGridReader() if path.suffix == ".vtk" else vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def array(data, name):
    return vtk_to_numpy(data.GetArray(name))


def evaluate(cell, place):
    """The position of a place in the reference cell, and the weights of the cell's nodes there."""
    position, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
    cell.EvaluateLocation(reference(0), place, position, weights)
    return position, weights


def inside_cells(grid, name):
    """Positions and values that VTK's own shape functions give at a point in each cell."""
    positions, values = [], []
    for number in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(number)
        position, weights = evaluate(cell, (0.13, 0.29, 0.41))
        nodes = [cell.GetPointId(node) for node in range(len(weights))]
        positions.append(position)
        values.append(np.array(weights) @ array(grid.GetPointData(), name)[nodes])
    return np.array(positions), np.array(values)


def probe(grid, positions, name):
    """What ParaView's Probe filter shows at the positions [n, 3]."""
    points = vtkPoints()
    points.SetData(numpy_to_vtk(np.asarray(positions, float), deep=True))
    places = vtkPolyData()
    places.SetPoints(points)
    prober = vtkProbeFilter()
    prober.SetInputData(places)
    prober.SetSourceData(grid)
    prober.Update()
    found = prober.GetOutput().GetPointData()
    assert array(found, "vtkValidPointMask").all()
    return array(found, name)
