"""Small HDF-EOS and netCDF-4 files, as NASA's products have them."""

import ctypes
import ctypes.util

import numpy as np
import pytest
from osgeo import gdal, gdal_array

_CREATE, _TEXT = 4, 4
_HDF4_TYPES = {"uint8": 21, "int16": 22, "uint16": 23, "float32": 5}


def hdf4_swaths(path, layers, **shared):
    """`layers` maps a name to an image and its attributes. Each gets a swath, with latitude and longitude."""
    library = ctypes.util.find_library("hdfeos")
    if not (library and gdal.GetDriverByName("HDF4")):
        pytest.skip("needs the HDF-EOS library, and GDAL's HDF4 driver")
    # Debian 13's HDF-EOS calls this library without being linked to it.
    ctypes.CDLL(ctypes.util.find_library("gctp-2.0.0"), ctypes.RTLD_GLOBAL)
    eos = ctypes.CDLL(library)
    path.parent.mkdir(parents=True, exist_ok=True)
    file = eos.SWopen(bytes(path), _CREATE)
    for name, (image, attributes) in layers.items():
        swath = eos.SWcreate(file, f"{name}_Swath".encode())
        axes = ["Band", "Line", "Pixel"][-image.ndim :]
        for axis, size in zip([*axes, "GeoLine", "GeoPixel"], [*image.shape, 2, 2]):
            eos.SWdefdim(swath, axis.encode(), size)
        for axis, size in zip((b"Line", b"Pixel"), image.shape[-2:]):
            eos.SWdefdimmap(swath, b"Geo" + axis, axis, 0, size - 1)
        fields = {"Latitude": np.float32([[46, 46], [45, 45]]), "Longitude": np.float32([[13, 14], [13, 14]])}
        for field in fields:
            eos.SWdefgeofield(swath, field.encode(), b"GeoLine,GeoPixel", _HDF4_TYPES["float32"], 0)
        eos.SWdefdatafield(swath, name.encode(), ",".join(axes).encode(), _HDF4_TYPES[image.dtype.name], 0)
        for key, text in {**shared, **attributes}.items():
            eos.SWwriteattr(swath, key.encode(), _TEXT, len(text), text.encode())
        eos.SWdetach(swath)
        swath = eos.SWattach(file, f"{name}_Swath".encode())
        for field, values in {**fields, name: image}.items():
            assert eos.SWwritefield(swath, field.encode(), None, None, None, values.tobytes()) == 0
        eos.SWdetach(swath)
    eos.SWclose(file)
    return path


def hdf5_layers(path, layers, **tags):
    """`layers` maps a path such as `group/name` to an image and its attributes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root = file.GetRootGroup()
    _write_attributes(root, tags)
    for key, (image, attributes) in layers.items():
        *folders, name = key.split("/")
        group = root
        for folder in folders:
            is_there = folder in (group.GetGroupNames() or ())
            group = group.OpenGroup(folder) if is_there else group.CreateGroup(folder)
        axes = [group.CreateDimension(f"{name}{n}", None, None, size) for n, size in enumerate(image.shape)]
        array = group.CreateMDArray(name, axes, _type_of(image))
        _write_attributes(array, attributes)
        array.Write(image.tobytes())
    return path


def _type_of(values):
    return gdal.ExtendedDataType.Create(gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype))


def _write_attributes(owner, attributes):
    for name, value in attributes.items():
        if isinstance(value, str):
            owner.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).Write(value)
        else:
            values = np.atleast_1d(value)
            owner.CreateAttribute(name, [len(values)], _type_of(values)).Write(values.astype(float).tolist())
